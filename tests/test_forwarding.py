import io
import logging
import sys
import threading

import pytest

from blocklp._control import log
from blocklp._forwarding import echo_log, log_file
from blocklp._jit import thread_pool, work_clock


@pytest.fixture
def configure():
    """Sets up the root logger as `logging.basicConfig` would, and checks that it stays so."""
    before, handlers = (log.level, list(log.handlers)), []
    root_level = logging.root.level

    def configure(level, *given):
        handlers.extend(given)
        logging.root.setLevel(level)
        for handler in given:
            logging.root.addHandler(handler)

    yield configure
    logging.root.setLevel(root_level)
    for handler in handlers:
        logging.root.removeHandler(handler)
        handler.close()
    assert (log.level, log.handlers) == before
    assert not any(handler.filters for handler in handlers)


def test_each_place_gets_a_line_once(configure, capsys, tmp_path):
    python_log, shared_log = tmp_path / "python.log", tmp_path / "shared.log"
    files = logging.FileHandler(python_log), logging.FileHandler(shared_log)
    configure(logging.INFO, logging.StreamHandler(), *files)
    with log_file(shared_log, "a") as file, echo_log(sys.stdout, *file):
        log.info("step")
        logging.getLogger("workflow").info("other")
    assert capsys.readouterr() == ("step\n", "other\n")
    assert python_log.read_text() == shared_log.read_text() == "step\nother\n"


def test_quiet_leaves_warnings_and_files(configure, capsys, tmp_path):
    configure(logging.INFO, logging.StreamHandler(), logging.FileHandler(tmp_path / "log"))
    with echo_log(quiet=True):
        log.info("step")
        log.warning("trouble")
    assert capsys.readouterr() == ("", "trouble\n")
    assert (tmp_path / "log").read_text() == "step\ntrouble\n"


def test_an_echo_does_not_lower_the_users_level(configure):
    theirs, outer, inner = io.StringIO(), io.StringIO(), io.StringIO()
    configure(logging.WARNING, logging.StreamHandler(theirs))
    with pytest.raises(KeyboardInterrupt), echo_log(outer), echo_log(inner):
        log.info("step")
        log.warning("trouble")
        raise KeyboardInterrupt
    assert theirs.getvalue() == "trouble\n"
    assert outer.getvalue() == inner.getvalue() == "step\ntrouble\n"


def test_the_solves_own_threads_are_heard_and_no_others(configure):
    with echo_log(stream := io.StringIO()):
        with thread_pool(1, initializer=work_clock().join) as pool:
            pool.submit(log.info, "a rival start")
        (other := threading.Thread(target=log.info, args=["another solve"])).start()
        other.join()
    assert stream.getvalue() == "a rival start\n"
