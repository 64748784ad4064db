import pytest
from helpers import LIGHTING, Server, nashfit, tables


@pytest.fixture
def serve(tmp_path):
    """Starts servers on one store. Afterwards they are killed, and none may have crashed."""
    servers = []

    def start(*options, **keywords):
        servers.append(Server(tmp_path / "store", *options, **keywords))
        return servers[-1]

    yield start
    for server in servers:
        server.kill()
        assert server.process.returncode in (0, -9), server.log.read_text()


@pytest.fixture(scope="session")
def local_tables(tmp_path_factory):
    """What `nashfit fit` gives for the lighting example with 700 replicates."""
    folder = tmp_path_factory.mktemp("local") / "out"
    nashfit("fit", *LIGHTING, "--replicates", 700, "--out", folder)
    return tables(folder)
