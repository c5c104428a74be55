"""How the command's own process is set up and how it ends. No process is started here."""

import errno
import signal
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import jax
import pytest

import jaxinv as ji
from jaxinv.cli import _app, _cluster, _setup


@pytest.fixture
def environment(monkeypatch, tmp_path):
    """That of a process which has not yet imported JAX, on three cores."""
    variables = {"XDG_CACHE_HOME": str(tmp_path)}
    monkeypatch.setattr(_setup, "os", SimpleNamespace(environ=variables))
    monkeypatch.setattr(_setup, "sys", SimpleNamespace(modules={}))
    monkeypatch.setattr(_setup, "usable_cores", lambda: 3)
    for module in ("gc", "atexit", "warnings"):
        monkeypatch.setattr(_setup, module, mock.Mock())
    return variables


def test_jax_gets_a_device_a_core_and_a_private_cache(environment, tmp_path):
    _setup.configure_jax()
    assert environment["JAX_NUM_CPU_DEVICES"] == "3"
    assert environment["JAX_COMPILATION_CACHE_DIR"] == str(tmp_path / "jaxinv")
    assert (tmp_path / "jaxinv").stat().st_mode & 0o777 == 0o700


def test_a_users_own_settings_are_kept(environment):
    own = {
        "XLA_FLAGS": "--xla_force_host_platform_device_count=8",
        "JAX_COMPILATION_CACHE_DIR": "c",
    }
    environment |= own
    _setup.configure_jax()
    assert own.items() <= environment.items()
    assert "JAX_NUM_CPU_DEVICES" not in environment


def test_the_cache_is_in_the_home_folder_by_default_and_can_be_done_without(environment, tmp_path):
    (tmp_path / "jaxinv").write_text("a file")
    _setup.configure_jax()
    assert "JAX_COMPILATION_CACHE_DIR" not in environment
    environment["XDG_CACHE_HOME"] = ""
    assert _setup.cache_folder() == Path.home() / ".cache" / "jaxinv"


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.ENOSPC, "No space", "out.csv"), "Error: No space: out.csv\n"),
        (OSError("it is gone"), "Error: it is gone\n"),
        (MemoryError(), "Error: out of memory"),
        (RuntimeError("RESOURCE_EXHAUSTED: 9 GB"), "Error: out of memory"),
        (RuntimeError("oops"), "Traceback"),
    ],
)
def test_any_error_ends_with_status_2(error, message, cli, monkeypatch):
    monkeypatch.setattr(_app, "app", mock.Mock(side_effect=error))
    status, _, said = cli("curve")
    assert (status, said[: len(message)]) == (2, message)


@pytest.mark.parametrize(
    ("status", "is_member", "at_once"), [(2, True, True), (0, True, False), (2, False, False)]
)
def test_a_failed_member_of_a_sweep_does_not_wait_for_its_peers(
    status, is_member, at_once, monkeypatch
):
    monkeypatch.setattr(_app, "run", lambda: status)
    monkeypatch.setattr(_cluster, "is_member", lambda: is_member)
    for module in ("os", "sys"):
        monkeypatch.setattr(_app, module, mock.Mock())
    _app.main()
    assert _app.os._exit.call_args_list == [mock.call(status)] * at_once


@pytest.mark.parametrize(
    ("end", "status", "message"),
    [
        (0, 0, ""),
        (2, 2, ""),  # the child has said why
        (-signal.SIGABRT, 2, f"Error: {_cluster.LOST}"),
        (1, 2, f"Error: {_cluster.LOST}"),
        (KeyboardInterrupt, 130, f"Interrupted. {_cluster.RESUME}"),
    ],
)
def test_the_parent_explains_a_child_that_aborts(end, status, message, monkeypatch, capsys):
    monkeypatch.setattr(_cluster, "subprocess", subprocess := mock.MagicMock())
    monkeypatch.setattr("sys.argv", ["jaxinv", "sweep", "grid.toml"])
    child = subprocess.Popen.return_value.__enter__.return_value
    child.wait.side_effect = [end]
    assert (_cluster.supervise(), capsys.readouterr().err.strip()) == (status, message)
    assert subprocess.Popen.call_args.args[0][1:] == ["-m", "jaxinv", "sweep", "grid.toml"]
    assert child.kill.called == (end is KeyboardInterrupt)


def test_a_child_ends_when_its_input_closes(monkeypatch):
    monkeypatch.setattr(_cluster, "os", mock.Mock())
    _cluster._end_with_parent()
    assert _cluster.os.mock_calls == [mock.call.read(0, mock.ANY), mock.call._exit(2)]


def test_a_given_coordinator_is_the_only_address_that_is_used(monkeypatch):
    for module in ("signal", "threading"):
        monkeypatch.setattr(_cluster, module, mock.Mock())
    monkeypatch.setattr(jax.config, "update", mock.Mock())
    monkeypatch.setattr(jax.distributed, "initialize", mock.Mock(side_effect=RuntimeError("busy")))
    with pytest.raises(ji.InputError, match="cannot join the other processes: busy"):
        _cluster.join("127.0.0.1:1234", 2, 1)
    options = jax.distributed.initialize.call_args.kwargs
    assert options["cluster_detection_method"] == "deactivate"
    assert options["coordinator_bind_address"] == "127.0.0.1:1234"
