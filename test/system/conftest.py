import pytest

from processes import why_no_nodes


class _Skipped(pytest.Module):
    def collect(self):
        pytest.skip(why_no_nodes(), allow_module_level=True)


def pytest_pycollect_makemodule(module_path, parent):
    return _Skipped.from_parent(parent, path=module_path) if why_no_nodes() else None


@pytest.fixture
def system(tmp_path):
    from support.system import System

    with System(tmp_path) as system:
        yield system
    for log in tmp_path.glob("*.log"):
        print(f"--- {log.name}\n{log.read_text()}")


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The map of `short_run()` when nothing goes wrong."""
    from support.system import System, map_undisturbed, messages_of, short_run

    with System(tmp_path_factory.mktemp("undisturbed")) as system:
        return map_undisturbed(system, messages_of(short_run()))
