"""A blob decodes to exactly what was stored, or is refused: as damaged, or as of a later format."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from goalfolio.core.base.errors import DamagedSolution, NewerFormat
from goalfolio.core.solution.container import FORMAT_VERSION, MAGIC, pack, unpack
from goalfolio.core.solution.manifest import MANIFEST
from goalfolio.core.solver.solve import solve_plan
from tests.deployments import QUICK

fuzz = settings(max_examples=300, deadline=None, derandomize=True)

DTYPES = st.sampled_from(["<f8", "<f4", "<i4", "<i2", "<u2", "u1", "?"])
ARRAYS = arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, max_dims=3, min_side=0))
FACTS = st.dictionaries(st.text(), st.none() | st.text() | st.floats(allow_nan=False, allow_infinity=False))


@pytest.fixture(scope="module")
def blobs():
    return solve_plan(QUICK).blobs


def refusal(blob):
    is_later = len(blob) >= 10 and blob.startswith(MAGIC) and int.from_bytes(blob[4:6], "little") > FORMAT_VERSION
    return NewerFormat if is_later else DamagedSolution


@st.composite
def damaged(draw, blob, others):
    """The blob with a stretch cut out, and in its place nothing, noise, zeros or a piece of any blob."""
    start = draw(st.integers(0, 20) | st.integers(0, len(blob)))
    length = draw(st.integers(0, 8) | st.integers(0, len(blob)))
    pieces = st.sampled_from(others).map(lambda other: other[start : start + length])
    patch = draw(st.binary(max_size=16) | st.just(bytes(length)) | pieces)
    return blob[:start] + patch + blob[start + length :]


@settings(fuzz, max_examples=100)
@given(st.text(), st.dictionaries(st.text(), ARRAYS, max_size=4), FACTS)
def test_any_arrays_come_back_bit_for_bit(name, sent, facts):
    def described(named):
        return [(key, array.dtype, array.shape, array.tobytes()) for key, array in named.items()]

    received, received_facts = unpack(name, pack(name, 1, sent, facts))
    assert (described(received), received_facts) == (described(sent), facts)


@fuzz
@given(data=st.data())
def test_any_damage_is_refused(blobs, data):
    name = data.draw(st.sampled_from(sorted(blobs)))
    blob = data.draw(damaged(blobs[name], list(blobs.values())))
    assume(blob != blobs[name])
    with pytest.raises(refusal(blob), match=name):
        unpack(name, blob)


@fuzz
@given(st.sampled_from([b"", MAGIC, MAGIC + FORMAT_VERSION.to_bytes(2, "little")]), st.binary())
def test_noise_is_refused(start, noise):
    with pytest.raises(refusal(start + noise)):
        unpack(MANIFEST, start + noise)


def test_every_flipped_bit_and_every_truncation_of_an_index_is_refused(blobs):
    index = blobs[MANIFEST]
    bits = np.unpackbits(np.frombuffer(index, np.uint8))
    flipped = [np.packbits(bits ^ (np.arange(len(bits)) == bit)).tobytes() for bit in range(len(bits))]
    for blob in [*flipped, *(index[:length] for length in range(len(index)))]:
        with pytest.raises(refusal(blob)):
            unpack(MANIFEST, blob)


def test_a_sound_blob_under_another_name_is_refused(blobs):
    for name, other in zip(blobs, [*list(blobs)[1:], MANIFEST + "2"], strict=True):
        unpack(name, blobs[name])
        with pytest.raises(DamagedSolution, match="checksum"):
            unpack(other, blobs[name])
