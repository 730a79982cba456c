"""A reload that stands still for as long as a test likes."""
import contextlib
import os
import select

from .daemon import as_text
from .scale import result_from, send_request
from .waiting import wait_until


@contextlib.contextmanager
def held_reload(daemon, config):
    """Throughout the block the daemon is reading its file, which is a pipe. Then the reload must succeed."""
    daemon.config_path.unlink()
    os.mkfifo(daemon.config_path)
    with open(daemon.config_path, "r+b", buffering=0) as pipe:
        pipe.write(as_text(config).encode())
        client = send_request(daemon, command="reload")
        wait_until(lambda: not select.select([pipe], [], [], 0)[0], "the daemon to read its file")
        daemon.config_path.unlink()
        daemon.write(config)
        yield
        assert not select.select([client], [], [], 0)[0], "the reload did not wait for the end of its file"
    assert result_from(client)["outcome"] == "applied"
