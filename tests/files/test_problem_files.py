import os
import pickle
import re
import tomllib

import pytest

import jaxplace
from jaxplace import InputError
from jaxplace.files.node_tables import read_for_key
from jaxplace.files.overrides import apply_overrides, parse_setting
from jaxplace.files.problem import from_document
from jaxplace.files.sources import Source
from jaxplace.files.toml import toml_text
from jaxplace.files.writing import write_problem

PLAN = 'model = "proxy"\n[network]\nfile = "links.csv"\n[proxy]\nsites = 1\n'


@pytest.fixture
def plan(write, tmp_path, monkeypatch):
    """A problem one folder below the working directory."""
    write("source,target\nPlzeň,Oslo\nOslo,7\n", "links.csv")
    monkeypatch.chdir(tmp_path.parent)
    return write(PLAN, "plan.toml").relative_to(tmp_path.parent)


def test_a_loaded_problem_knows_where_it_came_from(plan):
    overrides = {
        "nodes.demand.Oslo": 3,
        "nodes.required": "Oslo",
        "nodes.candidates": "7,Plzeň",
        "solver.name": "greedy",
    }
    with pytest.warns(UserWarning, match="gives no nodes.demand"):
        problem = pickle.loads(pickle.dumps(jaxplace.load(plan, overrides)))
    assert (problem.demand.tolist(), problem.required.tolist()) == ([0, 3, 0], [False, True, False])
    assert problem.solver == {"name": "greedy"}
    assert problem.origin_file == {"file": str(plan.absolute()), "overrides": overrides}
    assert problem.input_files == [plan, plan.with_name("links.csv")]
    assert jaxplace.load(plan).demand.tolist() == [1, 1, 1]


def test_a_network_is_parsed_again_only_if_its_content_changed(plan, write):
    first, links = jaxplace.load(plan).network, plan.with_name("links.csv")
    assert jaxplace.load(plan, {"proxy.sites": 2}).network is first
    stamp = links.stat().st_mtime_ns
    write("source,target\nPlzeň,Oslo\nOslo,8\n", "links.csv")
    os.utime(links, ns=(stamp, stamp))
    assert jaxplace.load(plan).sites[-1] == "8"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"netwrok.file": "x"}, "netwrok: unknown key; did you mean 'network'?"),
        ({"network.distnace": "km"}, "network.distnace: unknown key; did you mean 'distance'?"),
        ({"nodes.demands": 1}, "nodes.demands: unknown key; did you mean 'demand'?"),
        ({"proxy.sties": 1}, "proxy.sties: unknown key; did you mean 'sites'?"),
        ({"sites": 1}, "sites: unknown key; did you mean 'proxy.sites'?"),
        ({"queue.delay": 1}, "queue: this table is for the queue model"),
        ({"model": "proxi"}, "model: there is no model 'proxi'; did you mean 'proxy'?"),
        ({"model": None}, "model: this key is required"),
        ({"format": 2}, "format: this file has format 2, newer"),
        ({"nodes": 3}, "nodes: should be a table"),
        ({"network.file": None}, "network: needs exactly one of"),
        ({"network.grid": [2, 2.5]}, "network.grid: should be [rows, columns]"),
        ({"network.grid": [10**6, 10**6]}, "network.grid: 1,000,000,000,000 cells is over the limit"),
        ({"network.format": "graphlm"}, "network.format: there is no format 'graphlm'; did you mean 'graphml'?"),
        ({"network.file": "link.csv"}, "network.file: no such file"),
        ({"nodes.demand": "none.csv"}, "nodes.demand: no such file"),
        ({"nodes.demand": "5"}, "nodes.demand: '5' is text"),
        ({"nodes.required": ["Olso"]}, "nodes.required: no node is named 'Olso'; did you mean 'Oslo'?"),
        ({"proxy.sites.x": 1}, "proxy.sites.x: cannot set 'x' inside 1"),
        ({"proxy..sites": 1}, "'proxy..sites' is not a dotted key"),
    ],
)
def test_bad_keys_show_the_path_as_given(plan, overrides, message):
    with pytest.raises(InputError, match="^" + re.escape(f"{plan}: {message}")):
        jaxplace.load(plan, overrides)


@pytest.mark.parametrize(
    ("line", "hint"), [("a = 0,5", "decimal point"), ("a = “b”", "straight quotes"), ("a = km", "needs quotes")]
)
def test_bad_toml_names_the_line(write, line, hint):
    with pytest.raises(InputError, match=f"plan.toml: line 6, .*not valid TOML.*{hint}"):
        jaxplace.load(write(PLAN + line + "\n", "plan.toml"))


@pytest.mark.parametrize(
    "table",
    [
        "node,demand\nOslo,1200\nPlzeň,7\n",
        "Oslo,1200\nPlzeň,7\n",
        "Forecast, 2030\n\nCity;2030\nOslo;1.200\nPlzeň;7\nTotal;1.207\n".encode("cp1250"),
        'A title\nOslo,"1,200"\nPlzeň,7\n',
        "Cost,DEMAND,Name\n1,1200,Oslo\n2,7,Plzeň\n",
        "7,Plzeň\n1200,Oslo\n",
        ",0\nOslo,1200\nPlzeň,7\n",
        "demand\n7\n1200\n0\n",
        "city,latitude,demand\n,-,-\nOslo,60,1200\nPlzeň,50,7\n",
        "city,demand,peak\n,count,rps\nOslo,1200,5\nPlzeň,7,5\n",
        "city,demand,peak\nunit,rps,rps\nOslo,1200,5\nPlzeň,7,5\n",
        ",demand,peak\n,rps,rps\nOslo,1200,5\nPlzeň,7,5\n",
        "city,Forecast,\n,cost,users\nOslo,5,1200\nPlzeň,5,7\n",
        "city,Finance,Sales\n,cost,users\nOslo,5,1200\nPlzeň,5,7\n",
    ],
)
def test_demand_tables_join_by_name(plan, write, table):
    write(table, "demand.csv")
    assert jaxplace.load(plan, {"nodes.demand": "demand.csv"}).demand.tolist() == [7, 1200, 0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("node,demand\nOslo,1\nPlzen,2\n", "line 3 (nodes.demand): no node is named 'Plzen'; did you mean 'Plzeň'?"),
        ("Olso,1\nPlzeň,2\n", "line 1 (nodes.demand): no node is named 'Olso'"),
        ("node,demand\nOslo,-1\n", "line 2 (nodes.demand): Oslo should be zero or more"),
        ("node,demand\nOslo,NaN\n", "line 2, column 2: 'NaN' is not a number"),
        ("node,demand\nOslo,\n7,1\n", "line 2, column 2: 'Oslo' has no number"),
        ("node,demand\nOslo,1\nOslo,2\n", "line 3: 'Oslo' is listed twice, here and on line 2"),
        ("node,demand\n,500\nOslo,1\n", "line 2, column 1: this row has no node name"),
        ("node,demand\n,500\n,1\n", "line 2, column 1: this row has no node name"),
        ("node,low,high\nOslo,1,2\n", "several columns could be the demand (low, high)"),
    ],
)
def test_bad_demand_tables_name_their_own_file(plan, write, table, message):
    write(table, "demand.csv")
    with pytest.raises(InputError, match="^" + re.escape(f"{plan.with_name('demand.csv')}: {message}")):
        jaxplace.load(plan, {"nodes.demand": "demand.csv"})


def test_sheets_and_columns_are_picked_by_name(plan, write, workbook):
    sheets = {"Demand": [["node", "n"], [7, 5]], "Growth": [["node", "low", "high"], ["Oslo", 1, 2.125]]}
    write(workbook(**sheets), "book.xlsx")
    for name, demand in (("book.xlsx", [0, 0, 5]), ("book.xlsx#growth#high", [0, 2.125, 0])):
        assert jaxplace.load(plan, {"nodes.demand": name}).demand.tolist() == demand
    with pytest.raises(InputError, match=r"several sheets hold tables \(Demand, Growth\)"):
        jaxplace.load(plan, {"nodes.cost": "book.xlsx"})


def test_a_file_of_scenarios_gives_a_table_for_each_column(plan, write):
    source = Source(write("id;Node;Low;High;Remark\n1;Oslo;1;2,5;fine\n2;7;3;4;\n"))
    scenarios = read_for_key(source, "scenarios", jaxplace.load(plan).network)
    assert scenarios == {"Low": {"Oslo": 1, "7": 3}, "High": {"Oslo": 2.5, "7": 4}}


@pytest.mark.parametrize("top", ["Node,Low,High\n,users,users", "Node,Low,High\n,rps,k", "Node,Load,Load\n,Low,High"])
def test_scenarios_are_named_by_their_headings_and_not_their_units(plan, write, top):
    scenarios = read_for_key(Source(write(f"{top}\nOslo,1,2\n")), "scenarios", jaxplace.load(plan).network)
    assert scenarios == {"Low": {"Oslo": 1}, "High": {"Oslo": 2}}


def grid_demand(plan, write, table):
    write(table, "grid.csv")
    return jaxplace.load(plan, {"network.grid": [2, 3], "nodes.demand": "grid.csv"}).demand.tolist()


@pytest.mark.parametrize(
    "table",
    [
        "1,2,3\n0,0,6\n",
        "1 2  3\n0 0 6\n",
        "Demand, 2030\n\n1;2;3;\n0;0;6,0;\n",
        ",c1,c2,c3\nr1,1,2,3\nr2,0,0,6\n",
        ",0,1,2\n0,1,2,3\n1,0,0,6\n",
        "cell,demand\nr2c3,6\nr1c1,1\nr1c2,2\nr1c3,3\n",
    ],
)
def test_grid_files(plan, write, table):
    assert grid_demand(plan, write, table) == [1, 2, 3, 0, 0, 6]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1,2,3\n4,5\n", "line 2: has 2 values"),
        ("1,2,3\n4,,6\n", "line 2, column 2: this cell is blank"),
        ("1,2,3\n4,-5,6\n", "r2c2 should be zero or more"),
        ("1,2\n3,4\n5,6\n", "has shape 3×2"),
        ("1,2,3\n4,5,6\n7,8,9\n", "has shape 3×3"),
        ("1,5,6,7\n2,8,9,9\n", "has shape 2×4"),
        ("1,x,3\n4,5,6\n7,8,9\n", "'x' is not a number"),
    ],
)
def test_bad_grid_files(plan, write, table, message):
    with pytest.raises(InputError, match=f"grid.csv: .*{message}"):
        grid_demand(plan, write, table)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.2", 0.2),
        (".5", 0.5),
        ("True", True),
        ("[2, 3]", [2, 3]),
        ("[Paris,New York]", ["Paris", "New York"]),
        ("{ a = 1 }", {"a": 1}),
        ('"7"', "7"),
        ("a=b.csv", "a=b.csv"),
        ("7#12", "7#12"),
        ("2024-01-01", "2024-01-01"),
    ],
)
def test_flags(text, value):
    assert parse_setting(f"a.b = {text}") == ("a.b", value)


def test_overrides_reach_list_items_and_leave_the_original():
    document = {"servers": [{"name": "web"}, {"name": "files"}], "demand": [[1, 2], [3, 4]]}
    changed = apply_overrides(
        document, {"servers.web.n": 1, 'servers[2].at."a.b"': 2, "demand.r2c1": 9, "demand.1.2": 8}
    )
    assert changed == {
        "servers": [{"name": "web", "n": 1}, {"name": "files", "at": {"a.b": 2}}],
        "demand": [[1, 8], [9, 4]],
    }
    assert document == {"servers": [{"name": "web"}, {"name": "files"}], "demand": [[1, 2], [3, 4]]}
    with pytest.raises(InputError, match="count from 1 to 2"):
        apply_overrides(document, {"servers.0.n": 1})


def test_written_toml_reads_back():
    table = {"a.b": 'say "\\\n\x7f😀', "rows": [[0.1, 1e-20] * 9] * 9, "on": True, "items": [{"of": {"x y": 1}}] * 2}
    document = {"table": table, "model": "x"}
    assert tomllib.loads(toml_text(document)) == document


def test_a_written_problem_equals_its_document(tmp_path):
    names = ["=SUM(A1)", "-1", "a;b", 'c,"d"', "# e", "'@f"]
    links = [{"source": names[at - 1], "target": name, "delay": at + 0.125} for at, name in enumerate(names)]
    document = {"model": "proxy", "network": {"file": links}, "nodes": {"demand": {"a;b": 2}}, "proxy": {"sites": 1}}
    paths = write_problem(document, tmp_path / "new" / "made.toml", "Made up.")
    assert [path.name for path in paths] == ["made-links.csv", "made.toml"]
    loaded, direct = jaxplace.load(paths[-1]), from_document(document)
    assert (loaded.sites, loaded.demand.tolist()) == (direct.sites, direct.demand.tolist())
    assert loaded.network.distances().tolist() == direct.network.distances().tolist()


@pytest.mark.parametrize(
    ("cells", "cause"), [(",", "'High' has no numbers"), ("n/a,-", "'n/a' is not a number"), ("4,", "has no number")]
)
def test_a_scenario_without_its_numbers_is_refused(plan, write, cells, cause):
    first, second = cells.split(",")
    source = Source(write(f"Node,Low,High,Notes\nOslo,1,{first},\n7,3,{second},\n"))
    with pytest.raises(InputError, match=cause):
        read_for_key(source, "scenarios", jaxplace.load(plan).network)


@pytest.mark.parametrize(("key", "picks"), [("scenarios", ("Low",)), ("demand", ("Low", "High"))])
def test_a_pick_that_picks_nothing_is_refused(plan, write, key, picks):
    with pytest.raises(InputError, match="picks nothing"):
        read_for_key(Source(write("Node,Low,High\nOslo,1,2\n"), picks), key, jaxplace.load(plan).network)
