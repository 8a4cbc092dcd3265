# Any image will do that has useradd, and Python 3.11 or later with venv.
ARG BASE=python:3.12-slim

FROM $BASE AS build
COPY requirements.lock /
RUN python3 -m venv /opt/goalfolio && /opt/goalfolio/bin/pip install --no-cache-dir --no-deps --requirement /requirements.lock
COPY . /source
RUN /opt/goalfolio/bin/pip install --no-cache-dir --no-deps /source && /opt/goalfolio/bin/pip check

FROM $BASE
RUN useradd --uid 10001 --no-create-home goalfolio \
    && install --directory --owner goalfolio /var/cache/goalfolio /var/cache/kernels /var/lib/goalfolio
COPY --from=build /opt/goalfolio /opt/goalfolio
ENV PATH=/opt/goalfolio/bin:$PATH NUMBA_CACHE_DIR=/var/cache/goalfolio MPLCONFIGDIR=/tmp/matplotlib PYTHONUNBUFFERED=1
USER 10001
WORKDIR /var/lib/goalfolio

# The kernels fit the processor that builds the image. On another, the first start compiles them again.
RUN goalfolio warm-up

EXPOSE 8000
CMD ["goalfolio", "serve", "--host", "0.0.0.0"]
