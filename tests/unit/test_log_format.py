import json
import logging

import pytest

from goalfolio.cli.serve import formatter


@pytest.mark.parametrize("as_text", [False, True])
def test_an_error_is_logged_with_its_stack_and_without_the_values_that_it_quotes(caplog, as_text):
    cash = "7654321 euros"
    try:
        try:
            float(cash)
        except ValueError as error:
            raise KeyError(cash) from error
    except KeyError:
        logging.getLogger("test").exception("it failed")

    line = formatter(as_text=as_text).format(caplog.records[0])
    assert all(part in line for part in ("it failed", "KeyError", "ValueError", "float(cash)"))
    assert cash not in line


def test_a_record_is_one_line_of_json_whatever_it_says():
    said = logging.makeLogRecord({"name": "test", "levelname": "WARNING", "msg": 'two\nlines "\ud800', "job_id": "7"})
    [line] = formatter(as_text=False).format(said).encode().splitlines()
    record = json.loads(line)
    assert record.keys() >= {"timestamp", "level", "logger", "pid", "event", "job_id"}
    assert (record["level"], record["event"]) == ("warning", 'two\nlines "\ud800')
