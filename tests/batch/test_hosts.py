"""Messages between a sweep's processes, with a dict in place of the coordinator's store."""

import tomllib
from contextlib import nullcontext

import jax
import pytest

import jaxinv as ji
from jaxinv.batch import _hosts, _sweep
from jaxinv.batch._folder import open_folder
from jaxinv.batch._grid import read_grid
from jaxinv.batch._jobs import make_jobs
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


def test_a_follower_sends_the_results_of_its_share_and_the_leader_saves_them(mail, tmp_path):
    jobs = make_jobs(read_grid({"task": "solve", "demand": "poisson:1", "lead_time": [0, 1, 2]}))
    pending, progress = jobs[1:], []
    mail.send("plan", [job.key for job in pending])
    mail.send("end", "results.csv")
    ended = _sweep._follow(mail, jobs)
    assert (ended.done, ended.skipped, ended.results.name) == (2, 1, "results.csv")
    with open_folder(tmp_path, "grid") as folder:
        _sweep._lead_peers(mail, pending, folder, progress.append)
        saved = [folder.load(job.key)["optimal_cost"] for job in pending]
        assert saved == [[ji.solve(job.problem).cost] for job in pending]
        assert (folder.load(jobs[0].key), sum(progress)) == (None, 2)
        with pytest.raises(_hosts.PeerLostError):  # the peer sends nothing more
            _sweep._lead_peers(mail, pending, folder, progress.append)
        with pytest.raises(ji.InputError, match="a result vanished"):
            _sweep._loaded(jobs, folder)


@pytest.mark.parametrize("leader", ["mine", "another"])
def test_only_process_0_makes_the_folder(leader, mail, tmp_path, monkeypatch):
    monkeypatch.setattr(_sweep, "digest", lambda _: "mine")
    for name, message in {"grid/0": leader, "plan": [], "end": "elsewhere.csv"}.items():
        mail.send(name, message)
    with nullcontext() if leader == "mine" else pytest.raises(ji.InputError):
        assert ji.sweep(tomllib.loads(GRID), tmp_path / "out").skipped == 3
    assert not (tmp_path / "out").exists()
