import importlib
import shutil
import sys

import pytest
from helpers import BUILD, LIGHTING, ROOT, SANITIZED, Server, nashfit, tables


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


@pytest.fixture(scope="session")
def package(tmp_path_factory):
    """The Python package of the checkout, on the library that was just built."""
    if SANITIZED:
        pytest.skip("Python cannot load a sanitized library")
    folder = tmp_path_factory.mktemp("site") / "nashfit"
    shutil.copytree(ROOT / "python/nashfit", folder)
    (folder / "libnashfit.so").symlink_to(BUILD / "libnashfit.so")
    sys.path.insert(0, str(folder.parent))
    return importlib.import_module("nashfit")


@pytest.fixture(scope="session")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="session")
def browser(downloads):
    if not shutil.which("chromedriver"):
        pytest.skip("chromedriver is absent")
    with importlib.import_module("browser").start(downloads) as driver:
        yield driver
