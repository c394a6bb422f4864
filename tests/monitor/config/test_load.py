import math
import re
from pathlib import Path

import pytest

from offbeat.errors import OffbeatError
from offbeat.monitor.config.load import load_settings
from offbeat.monitor.config.secrets import hide

ROOT = Path(__file__).parents[3]
SOURCE = '[[source]]\nname = "a"\n'
HTTP = SOURCE + 'url = "http://127.0.0.1/"\n'


@pytest.fixture
def load(tmp_path):
    def load_text(text, **overrides):
        (tmp_path / "plant.toml").write_text(text)
        return load_settings(tmp_path / "plant.toml", **overrides)[0]

    return load_text


def test_an_empty_file_takes_any_pushed_source_on_loopback(load, tmp_path):
    settings = load("")
    assert (settings.host, settings.state) == ("127.0.0.1", tmp_path / "plant-state")
    assert settings.sources[0].covers("anything/at all")


def test_types_are_implied_and_defaults_reach_the_sources_that_know_them(load, tmp_path):
    settings = load("""
        retention = "forever"
        [defaults]
        timeout = "500ms"
        [source.web]
        url = "http://127.0.0.1/"
        interval = "2 min"
        [source.plc]
        host = "127.0.0.1"
        address = 7
        data_type = "float32"
        [source.sent]
        history = "old.csv"
    """)
    web, plc, sent = settings.sources
    assert [source.type for source in settings.sources] == ["http", "modbus", "push"]
    assert (web.interval, web.timeout, plc.timeout) == (120, 0.5, 0.5)
    assert (plc.registers["value"].address, plc.registers["value"].words) == (7, 2)
    assert sent.history == (tmp_path / "old.csv",)
    assert settings.retention == math.inf


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prot = 1", "`prot`: no such key; the nearest is `port`"),
        ("port = 70000", "`port`"),
        ('retention = "soon"', "`retention`: give seconds"),
        ("port = ", "not valid TOML"),
        ("source = 3", "[[source]]"),
        ("defaults = 3", "`defaults` must be a table"),
        ("[defaults]\nmetod = 1", "`defaults.metod`: no such key; the nearest is `method`"),
        ("[alerts]\nwebhok = 1", "`alerts.webhok`: no such key; the nearest is `webhook`"),
        ('[alerts]\nwebhook = "ftp://x"', "`alerts.webhook.url`"),
        ('tls_key = "k"', "`tls_key` needs `tls_certificate`"),
        ('host = "0.0.0.0"', "needs a token"),
        ('token = "${OFFBEAT_UNSET}"', "`token` needs the environment variable OFFBEAT_UNSET"),
        ("[[source]]\ninterval = 1", "source 1: `name`: this key is required"),
        ('[[source]]\nname = "a\\u001b"', "`name`: a name holds no control characters"),
        (SOURCE * 2, "Two sources have the `name` 'a'"),
        (SOURCE + 'type = "opc"', "`type`: choose one of"),
        (SOURCE + "interval = 0", "source 'a': `interval`"),
        (SOURCE + "interval = nan", "`interval`"),
        (SOURCE + "interval = inf", "`interval`"),
        (SOURCE + 'timezone = "Mars"', "`timezone`"),
        (SOURCE + 'history = "h"\nmodel = "m"', "`history` or `model`"),
        (SOURCE + 'fleet = "x"\n[[source]]\nname = "b"\nfleet = "y"', "`fleet`"),
        (SOURCE + 'host = "127.0.0.1"\ntopic = "a/#/b"', "`topic`"),
        (SOURCE + 'host = "127.0.0.1"\naddress = 65535\ndata_type = "int32"', "past register"),
        (SOURCE + 'min_change = "big"', "min_change must be a size"),
        (SOURCE + 'ignore = "blip"', "no kind of event 'blip'"),
        (SOURCE + 'url = "opc.tcp://127.0.0.1:1"', "`nodes`: this key is required"),
        (SOURCE + 'url = "opc.tcp://127.0.0.1:1"\nnode = "i=1"\ncert_file = "c"', "give all of"),
        ('[[alerts.route]]\nsource = "a"', "route 1 needs a `webhook`"),
        ("[[alerts.route]]\nseverty = 1", "the nearest is `severity`"),
        ('[[mute]]\nsource = "a"\nfro = 1', "the nearest is `from`"),
        ('[[mute]]\nsource = "a"\nfor = "1h"', "`for` needs `from`, or `at`"),
        (HTTP + 'key_file = "k"', "`key_file` needs `cert_file`"),
        (HTTP + 'pattern = "$name$"', "`pattern` must hold $value$"),
        (HTTP + 'path = "a[b"', "`path` must look like"),
        (HTTP + 'headers = {A = "x\\ny"}', "`headers`"),
    ],
)
def test_errors_name_the_key(load, text, message):
    with pytest.raises(OffbeatError, match=re.escape(message)):
        load(text)


def test_a_token_opens_other_addresses(load, monkeypatch):
    monkeypatch.setenv("OFFBEAT_TOKEN", "sesame")
    settings = load("", host="0.0.0.0")
    assert (settings.host, settings.token) == ("0.0.0.0", "sesame")


def test_secrets_come_from_the_environment_and_are_hidden(load, monkeypatch):
    monkeypatch.setenv("KEY", "s3cr/et")
    settings = load(HTTP + 'headers = {Authorization = "Bearer ${KEY}"}\npassword = "${KEY}"')
    assert settings.sources[0].headers == {"Authorization": "Bearer s3cr/et"}
    assert "s3cr" not in repr(settings) + settings.sources[0].setup().model_dump_json()
    assert hide("at /?key=s3cr%2Fet with s3cr/et") == "at /?key=*** with ***"
    with pytest.raises(OffbeatError, match="`url`") as refused:
        load(SOURCE + 'url = "ftp://${KEY}"')
    assert "s3cr" not in str(refused.value)


def test_templates_match_whole_names(load):
    (template,) = load('[[source]]\nname = "line.*/pump-*"').sources
    names = ("line.1/pump-2", "lineX1/pump-2", "a line.1/pump-2", "line.1")
    assert [template.covers(name) for name in names] == [True, False, False, False]


def test_the_example_and_the_manual_hold_valid_configurations(load, monkeypatch):
    manual = "".join(page.read_text() for page in sorted((ROOT / "docs").glob("monitor*.md")))
    example = (ROOT / "examples" / "monitor.toml").read_text()
    for name in re.findall(r"\$\{(\w+)\}", manual + example):
        monkeypatch.setenv(name, "http://127.0.0.1/")
    types = {source.type for source in load(example).sources}
    assert types == {"push", "http", "mqtt", "modbus", "opcua", "prometheus"}
    blocks = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert blocks
    for block in blocks:
        assert load(block).sources
