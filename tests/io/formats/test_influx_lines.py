import pytest

from offbeat.errors import OffbeatError
from offbeat.io.formats.influx_lines import parse_line, parse_lines


def test_each_part_and_each_type():
    point = parse_line('pump,site=n,line=2 flow=-1.5e2,starts=3i,n=4u,on=t,note="a" 17\r\n')
    fields = {"flow": -150.0, "starts": 3, "n": 4, "on": True, "note": "a"}
    assert point == ("pump", {"site": "n", "line": "2"}, fields, 17)
    assert parse_line("pump flow=1") == ("pump", {}, {"flow": 1.0}, None)


def test_escapes():
    point = parse_line(r'my\ pump\,1,a\=b=c\ d\,e,path=C:\temp f\ 1="x, y=\"2\" \\",g=2')
    assert point.measurement == "my pump,1"
    assert point.tags == {"a=b": "c d,e", "path": r"C:\temp"}
    assert point.fields == {"f 1": 'x, y="2" \\', "g": 2}


@pytest.mark.parametrize(
    "line", ["pump", "pump,a=1", "pump a=", "pump a=1,", "pump a=x", 'pump a="x', "pump a=1 noon"]
)
def test_an_error_names_its_line(line):
    with pytest.raises(OffbeatError, match="Line 4: "):
        list(parse_lines(["# comment", "", "pump a=1", line]))
