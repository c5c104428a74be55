"""What is wrong in a network's file or a config file is named."""

import pytest

import jaxinv as ji
from jaxinv.cli._network import _KEYS, read_network
from jaxinv.cli.flags import _config

TABLES = {"warehouses": {"lead_time": "1"}, "stores": {"demand": '"poisson:3"', "lead_time": "1"}}
WRONG = ["[1, 2]", "[[1], [1, 2]]", "[]", "{a = 1}", '"x"', "2026-01-01", "nan", f"[{10**400}]"]


def network_file(folder, tables, top=""):
    lines = [top]
    for kind, table in tables:
        lines += [f"[[{kind}]]", *(f"{key} = {value}" for key, value in table.items())]
    (folder / "n.toml").write_text("\n".join(lines))
    return folder / "n.toml"


@pytest.mark.parametrize(("kind", "key"), [(kind, key) for kind in _KEYS for key in _KEYS[kind]])
def test_a_value_of_the_wrong_type_is_named_by_its_key(kind, key, tmp_path):
    for value in [*WRONG, "2.5" if key in ("backorders", "keeps_stock") else "true"]:
        path = network_file(tmp_path, (TABLES | {kind: TABLES[kind] | {key: value}}).items())
        with pytest.raises(ji.InputError, match=f"{kind[:-1]} 1: .*{key}"):
            read_network(path)


def test_a_correlation_of_the_wrong_type_is_named(tmp_path):
    for value in [*WRONG, "true"]:
        with pytest.raises(ji.InputError, match=": correlation must"):
            read_network(network_file(tmp_path, TABLES.items(), f"correlation = {value}"))


@pytest.mark.parametrize(("kind", "most"), [("stores", 10_000), ("warehouses", 500)])
def test_a_file_with_too_many_locations_is_refused(kind, most, tmp_path):
    path = network_file(tmp_path, [*TABLES.items(), *[(kind, TABLES[kind])] * most])
    with pytest.raises(ji.TooLargeError, match=f"{kind} in a network must be at most {most:,}"):
        read_network(path)


def test_a_tilde_is_a_home_folder_only_where_there_is_one(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    (tmp_path / "home").mkdir()
    for name, path in (("~sales.csv", "~sales.csv"), ("~/sales.csv", "home/sales.csv")):
        (tmp_path / path).write_text("date,tea\n2026-01-01,3\n2026-01-02,4\n2026-01-03,5\n")
        (tmp_path / "c.toml").write_text(f'sales = "{name}"')
        assert cli("read --config c.toml --json")[1]["items"][0]["total_sales"] == 12


def test_a_name_that_no_file_can_have_is_refused(cli, tmp_path):
    (tmp_path / "c.toml").write_text('out = "~\\u0000.csv"')
    assert "out cannot be" in cli("plan --config c.toml")[2]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("penalty = true", "penalty cannot be True"),
        ("penalty = [1]", "penalty cannot be [1]"),
        ("strict = 1", "strict cannot be 1"),
        ("penality = 1", "Did you mean 'penalty'"),
        ("column.stock.item = ['a']", "column cannot be ['a']"),
        ("where.stock.Status = {a = 1}", "where cannot be {'a': 1}"),
        ("needs.stock = true", "which file is the stock"),
    ],
)
def test_a_value_that_a_flag_cannot_have_is_refused(line, words, cli, tmp_path):
    (tmp_path / "c.toml").write_text(line)
    assert words in cli("plan --config c.toml")[2]


def test_another_command_skips_the_plans_own_flags_and_outputs(cli, tmp_path):
    (tmp_path / "s.csv").write_text("date,tea\n2026-01-01,3\n2026-01-02,4\n2026-01-03,5\n")
    (tmp_path / "c.toml").write_text('sales = "s.csv"\nbudget = 5\nout = "orders.csv"')
    status, out, _ = cli("read --config c.toml")
    assert (status, out.split()[:3], out.split()[4:]) == (
        0,
        ["item", "total", "sales"],
        ["tea", "12"],
    )
    assert not (tmp_path / "orders.csv").exists()


@pytest.mark.parametrize(
    ("typed", "kept"), [("", ["penalty", "fill_rate"]), ("fill_rate", ["fill_rate"])]
)
def test_a_typed_flag_overrules_its_rival_in_the_file(typed, kept, monkeypatch):
    monkeypatch.setattr(_config, "is_typed", lambda _, name: name == typed)
    assert list(_config.without_overruled(None, {"penalty": 9, "fill_rate": 0.9})) == kept
