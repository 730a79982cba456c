"""A reload that stands still for as long as a test likes."""
import contextlib
import os
import select

from .daemon import as_text
from .scale import result_from, send_request
from .waiting import wait_until


@contextlib.contextmanager
def unfinished_reload(daemon, config):
    """Throughout the block the daemon is reading its file, which is a pipe. Gives client and pipe."""
    daemon.config_path.unlink()
    os.mkfifo(daemon.config_path)
    with open(daemon.config_path, "r+b", buffering=0) as pipe:
        pipe.write(as_text(config).encode())
        with send_request(daemon, command="reload") as client:
            wait_until(lambda: not select.select([pipe], [], [], 0)[0], "the daemon to read its file")
            daemon.config_path.unlink()
            daemon.write(config)
            yield client, pipe


@contextlib.contextmanager
def held_reload(daemon, config):
    """The same, and after the block the reload must succeed."""
    with unfinished_reload(daemon, config) as (client, pipe):
        yield
        assert not select.select([client], [], [], 0)[0], "the reload did not wait for the end of its file"
        pipe.close()
        assert result_from(client)["outcome"] == "applied"
