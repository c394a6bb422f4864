"""What a column's name says about it."""

import re
import unicodedata
from functools import lru_cache

_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")

TIME = re.compile(
    r"((date|event|local|utc|gmt|sample|log|record|start|unix|epoch|elapsed|system|measurement) ?)?"
    r"(time|date|time ?stamp|date ?time|epoch|ts)( (utc|gmt|local|s|sec|seconds|ms|us|ns|min|h))?"
    r"|t( s| ms)?|dt|ds|day|unix|utc|elapsed|seconds?|secs?|minutes?|hours?|(created|recorded) at"
    r"|stamp|zeit|uhrzeit|datum|zeitstempel|datum (uhr)?zeit|fecha|hora|heure|horodatage|tijd|czas"
    r"|nth (minute|hour|day|week)|in [mun]?s|date and time|x (value|axis)( \d+)?"
    r"|yyyy ?mm ?dd ?(hh)? ?(mm)? ?(ss)?|yymmdd|mjd"
    r"|tiempo|tid|дата|время|时间|日期|時間|日時|日付|時刻|시간"
)
HINTS_AT_TIME = re.compile(
    r".*(time|date|stamp|epoch|zeit|datum|fecha|clock).*|.* (ts|at|utc)|ts ?\d+|[bh]?jd|julian ?day"
)
TIME_OF_EXTREME = re.compile(
    r"(.* )?(t?max|maximum|minimum|tmin|tmx|tmn|peak|gust|highest|lowest|sunrise|sunset"
    r"|(min|hi|high|low) (time|date)|(of|at) min)( .*)?"
)
"""A column of times with such a name says when something happened within a row's step."""
STEP_NUMBER = re.compile(r"(time|t|date) ?(id|idx|index|step|no|point)|step|cycles?|period|t|time")
ROW_NUMBER = re.compile(
    r"|unnamed \d+|index|idx|i|n|no|nr|num|number|row( ?(id|no|num|number|index|nr))?|line|level 0"
    r"|record( (no|number))?|sample( (no|number|index))?|seq(uence)?( (no|number))?|step|frame"
    r"|scan|obs|column 1|index level \d|pts?|(data ?)?point|rec|entry|lfd nr"
    r"|(scan|point|reading|rec|entry|line|measurement) ?(no|nr|num|number|index|id)"
)
IDENTIFIER = re.compile(
    r"(.* )?(id|uuid|guid|identifier)|(serial|batch|lot|order|part|run)( (no|nr|num|number))?"
    r"|(device|sensor|machine|station|unit|site|meter|asset) (no|nr|number|code)"
    r"|(device|sensor|machine|station|site|meter|asset|user|item|tag|host|node|series)id"
    r"|(alarm|event|message|ticket|incident|invoice|transaction) (no|nr|number|code)"
    r"|priority|severity|port|stn|staid|wban(no)?|wmo|p?pid|tid|thread|(zip|post|postal) ?code"
)
LABEL = re.compile(
    r"(.* )?labels?( \d+)?|(is ?|has |true )?(anomaly|anomalies|anomalous|outlier|attack)"
    r"( (flag|class|type))?|(is )?change ?points?|ground ?truth|normal attack|att flag"
)
LABEL_IF_BINARY = re.compile(r"class|target|truth|gt|y true|(is )?(fault|faulty|failure|abnormal)")
TAG = re.compile(
    r"((tag|sensor|metric|variable|channel|signal|point|series|parameter|item|measurement|device"
    r"|machine|host|meter|station|asset|var|field|topic|instance|unique|entity"
    r"|series|site|store|sku|node|location)"
    r" ?(name|id|key|path|index)?|name|key|id|symbol|ticker|messstelle)"
)
STATUS = re.compile(r"(.* )?(status|state|flags?|mode|questionable|substituted|annotated|comment)")
REMARK = re.compile(r"(.* )?(status|comments?|notes?|remarks?|message|annotations?|bemerkung)")
QUALITY = re.compile(
    r"(?!(.* )?(air|water|signal|link|sleep|power|steam|product|image|wine) quality)"
    r"((.* )?(quality|qual|qlty|qc|qf|qa|validity|valid|qualifiers?|qualität|qualitaet|güte"
    r"|data ?integrity|status ?code)( .*)?|qn( \d+)?|q|(is )?(good|bad|invalid))"
)
BOOKKEEPING = re.compile(r"table|result|ns|nanos|nanoseconds?|(utc|tz|gmt) ?offset|eor")
"""Whole numbers that an export adds for its own use."""
FIXED_DETAIL = re.compile(
    r"interval|duration|(schema )?version|lat|latitude|lon|long|lng|longitude|elev|elevation"
    r"|altitude|station|site|time ?zone|resolution|granularity"
)
"""Describes the recording, if it is the same in every row."""
STEP_LENGTH = re.compile(
    r"(.* )?(resolution|granularity|interval|duration|period|step|auflösung)"
    r"( (length|size|\w{1,3}))?"
)
UNIT = re.compile(r"units?|uom|eng(ineering)? ?units?|einheit")
MILLISECONDS = re.compile(r"ms|msec|millis|millitm|milliseconds?")


def is_named(kind: re.Pattern[str], name: str) -> bool:
    """Whether `name` is of this kind, whatever its case, its punctuation and its unit."""
    return bool(kind.fullmatch(words_of(name)))


@lru_cache(maxsize=16384)
def words_of(name: str) -> str:
    """A name as words in lower case, without its unit: "flow rate" for "FlowRate [l/s]"."""
    name = unicodedata.normalize("NFKC", name[:200])
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETED.sub("", name) or name)
    return " ".join(re.findall(r"[^\W_]+", name.lower()))


def default_names(count: int) -> tuple[str, ...]:
    return ("value",) if count == 1 else tuple(f"value {n + 1}" for n in range(count))


def distinct(names: list[str]) -> tuple[str, ...]:
    """`names`, with a number after each that has come before, and a name for each without."""
    taken: dict[str, None] = {}
    given = set(names)
    for name, default in zip(names, default_names(len(names)), strict=True):
        fresh, count = name or default, 1
        while fresh in taken or (fresh != name and fresh in given):
            count += 1
            fresh = f"{name or default} ({count})"
        taken[fresh] = None
    return tuple(taken)
