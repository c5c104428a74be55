"""Messages between a sweep's processes, with a dict in place of the coordinator's store."""

import jax
import pytest

import jaxinv as ji
from jaxinv.batch import _hosts, _sweep
from jaxinv.cli import _cluster

GRID = 'task = "solve"\ndemand = "poisson:2"\nlead_time = [0, 1, 2]\n'


class Store(dict):
    key_value_set = dict.__setitem__
    key_value_delete = dict.__delitem__

    def blocking_key_value_get(self, name, patience):
        if name not in self:
            raise jax.errors.JaxRuntimeError("UNAVAILABLE: failed to connect")
        return self[name]


@pytest.fixture
def mail(monkeypatch):
    """The mailbox of every sweep, in the second of two processes."""
    monkeypatch.setattr(_hosts, "cluster_store", Store)
    mail = _hosts.Mailbox()
    monkeypatch.setattr(_sweep, "Mailbox", lambda: mail)
    monkeypatch.setattr(jax, "process_count", lambda: 2)
    monkeypatch.setattr(jax, "process_index", lambda: 1)
    return mail


def test_a_message_is_read_once_unless_it_is_kept(mail):
    mail.send("plan", ["a", 2])
    assert mail.receive("plan", keep=True) == mail.receive("plan") == ["a", 2]
    with pytest.raises(_hosts.PeerLostError):
        mail.receive("plan")


def test_a_lost_coordinator_gets_a_message_and_no_traceback(mail, cli, tmp_path):
    (tmp_path / "grid.toml").write_text(GRID)
    status, _, said = cli("sweep grid.toml --out out")
    assert status == 2
    assert "run the same command to resume" in said
    assert "Traceback" not in said


def test_all_processes_must_have_one_grid(mail):
    mail.send("grid/0", "mine")
    _sweep._check_same_grid(mail, "mine")
    with pytest.raises(ji.InputError, match="process 0 has another grid"):
        _sweep._check_same_grid(mail, "another")


@pytest.mark.parametrize(
    ("flags", "is_cluster"),
    [
        ((None, None, None, False), False),
        ((None, None, None, True), True),
        (("127.0.0.1:1", 1, 0, False), True),
        (("127.0.0.1:65535", 10**5, 10**5 - 1, False), True),
        ((None, 1, None, True), True),
    ],
)
def test_the_flags_of_a_cluster(flags, is_cluster):
    assert _cluster.check(*flags) is is_cluster


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("127.0.0.1", 2, 0), "HOST:PORT"),
        (("127.0.0.1:0", 2, 0), "HOST:PORT"),
        (("127.0.0.1:65536", 2, 0), "HOST:PORT"),
        (("127.0.0.1:80", 0, 0), "--processes"),
        (("127.0.0.1:80", 10**5 + 1, 0), "--processes"),
        (("127.0.0.1:80", 2, 2), "--process-id"),
        (("127.0.0.1:80", 2, None), "go together"),
    ],
)
def test_flags_that_name_no_cluster(flags, words):
    with pytest.raises(ji.InputError, match=words):
        _cluster.check(*flags, False)
