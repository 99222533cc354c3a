"""What a heading says about its column. Headings are evidence only: a site may be called anything."""

import re
from functools import lru_cache

from jaxplace.files.headings import SERIALS, SUMMARIES
from jaxplace.network.build import LATITUDE, LONGITUDE
from jaxplace.network.lengths import DISTANCES, UNITS
from jaxplace.network.names import fold


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_DEMAND = _set(
    "demand demands clients users requests reqs population sessions visitors visits traffic hits rps qps pageviews "
    "views subscribers customers people persons employees headcount staff residents inhabitants households players "
    "viewers listeners members students devices seats connections queries downloads orders transactions calls mau dau "
    "eyeballs load volume workload einwohner nutzer bedarf usuarios utilisateurs habitants demanda demande "
    "clicks impressions accounts logins signups installs streams plays audience usage egress messages events jobs"
)
_COUNTED = _set("user client request session visitor customer employee subscriber player device query")
_MEASURE = _set(
    "latencies lat distances delays time times duration travel drive driving response round trip roundtrip pings "
    "rtts ttfb oneway way one len metric hops hop owd latenz entfernung distanz latencia distancia latence"
) | {*DISTANCES, *(unit for unit in UNITS if len(unit) > 1)}
CENTRAL = _set("avg average mean median p50")
_STATISTIC = CENTRAL | _set("min max minimum maximum best worst last")
_ATTRIBUTE = _set(
    "id ids code zip zipcode postcode fips rank year elevation altitude gdp capacity bandwidth price cost costs "
    "revenue growth density count number age salary income score rating quantity qty priority asn timezone utc "
    "loss lost jitter stddev mdev std samples packets sent received timestamp epoch threshold sla slo budget limit "
    "mbps gbps kbps throughput speed utilisation utilization size ttl port percent pct share sales profit amount "
    "lease factor importance diff difference delta spread saving savings gain ratio variance"
)
_ALONE = _set(
    "area tier level type class group status month day week hour date alt continent num n target goal nearest closest"
)
# Words that qualify a heading without changing what it is.
_FILLER = _set(
    "total avg average mean peak max min daily weekly monthly annual yearly hourly active unique concurrent estimated "
    "est expected forecast number num no n of per s sec second minute hour day month year in k m thousands millions "
    "count share percent pct the rate eur usd gbp"
)
_VOLUMES = _set("bytes kb mb gb tb kbps mbps gbps")
_COSTS = _set("site fixed opening setup facility")
_PERIOD = re.compile(
    r"(fy|y|q[1-4])?_?(19|20)\d\d(_.*)?|q[1-4](_\d+)?|(utc|h|hour|week|day|month|period|scenario)_?\d+|\d\d?_\d\d"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|tember|ober|ember)?(_\d+)?"
    r"|(mon|tue|wed|thu|fri|sat|sun)([a-z]*day)?|low|mid|medium|high|base|peak|off_?peak|day|night|morning|evening"
)
# How strongly a word makes its column the clients' (above 0) or the sites' (below).
_SIDES = {
    **dict.fromkeys(_set("client user customer probe office branch viewer player visitor eyeball vantage agent"), 2),
    **dict.fromkeys(_set("city town country market metro zip zipcode postcode isp asn prefix subnet store prb"), 1),
    **dict.fromkeys(_set("region zone host endpoint provider cloud location hub"), -1),
    **dict.fromkeys(_set("site server datacenter datacentre dc pop colo edge mirror replica facility cdn cache"), -2),
}
_STARTS, _ENDS = _set("from source src origin start"), _set("to target dst dest destination end")
_NAMING = _set("name node label place id code key index row rows labels cell router")
_PLACES = _set(
    "angeles aires athens brussels leeds nantes rennes cannes naples orleans moines dalles bluffs springs falls rapids "
    "netherlands philippines states emirates wales thames flanders algiers marseilles lyons cairns asuncion nordics"
)
_CODE = re.compile(r"[a-z]{3}\d*|[A-Z]{3}\d*|[a-z]+([-_][a-z]+)+[-_]?\d+[a-z]?|[a-z]{2}[-_][a-z]+")


@lru_cache(maxsize=4096)
def words_of(title: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])|(?<=[A-Za-z]{3})(?=\d)", " ", title)
    return tuple(fold(re.sub(r"(?i)data[ _-]?(cent(er|re))", r"data\1", spaced)).split("_"))


@lru_cache(maxsize=4096)
def meaning(title: str) -> str | None:
    """Of a column of numbers: serial, summary, demand, cost, measure or attribute. None if it could be a site."""
    folded, words = fold(title), words_of(title)
    core = {word for word in words if word not in _FILLER and not re.fullmatch(r"(19|20)\d\d", word)}
    if folded in SERIALS or re.fullmatch(r"unnamed_\d+|(geoname|node|object|f)id|s_no|nr", folded):
        return "serial"
    if folded in SUMMARIES:
        return "summary"
    if (
        folded in ("weight", "share")
        or core == {"pop"}
        or (core and core <= {"gb", "tb", "bytes"})
        or (core and core <= _DEMAND | _COUNTED and core - _COUNTED)
    ):
        return "demand"
    last = [word for word in words if word in core and word not in _VOLUMES][-1:]
    if (
        last
        and last[0] in _DEMAND
        and not core & (_ATTRIBUTE | _MEASURE) - _VOLUMES
        and "per" not in words[: words.index(last[0])]
    ):
        return "demand"  # such as `Mobile users` or `Traffic (Gbps)`
    if core and core <= _COUNTED and {"count", "num", "share", "rate", "n"} & set(words):
        return "demand"
    if "cost" in core and core <= _COSTS | {"cost"}:
        return "cost"
    if all(word in _MEASURE or word in _FILLER or is_statistic(word) for word in words) and any(
        word in _MEASURE or is_statistic(word) for word in words
    ):
        return "measure"
    described = _ATTRIBUTE.intersection(words) and core <= _ATTRIBUTE | _ALONE | _MEASURE | _SIDES.keys()
    return "attribute" if described or folded in _ALONE else None


def hint(title: str) -> str | None:
    """`meaning`, also from one word among others that are not known, as in `Mobile users`."""
    words = set(words_of(title))
    if found := meaning(title):
        return found
    if words & (_ATTRIBUTE - _set("count number share percent pct port")) or {"per", "capita"} <= words:
        return "attribute"
    if words & (_MEASURE - _set("lat one way round drive travel len hop value mi")) and not title.endswith(" MS"):
        return "measure"
    return "demand" if words & _DEMAND else "attribute" if words & _ATTRIBUTE - {"port"} else None


def is_statistic(word: str) -> bool:
    return word in _STATISTIC or bool(re.fullmatch(r"p\d\d\d?", word))


def is_period(title: str) -> bool:
    return bool(_PERIOD.fullmatch(fold(title)))


def is_common_noun(title: str) -> bool:
    """Whether a heading ends as English words for amounts do, and few names of places."""
    last = words_of(title)[-1]
    return bool(re.fullmatch(r"[a-z]{2,}([^aiousy]s|[st]ion|ment|ness|[^c]ity)", last)) and last not in _PLACES


def is_code(title: str) -> bool:
    """Whether a heading is spelt like an airport or a cloud region."""
    return bool(_CODE.fullmatch(title)) and meaning(title) is None


def side(title: str) -> int:
    """Above 0 if a column of names would be clients, below if sites; 2 or more either way leaves little doubt."""
    words = words_of(title)
    if bool(_STARTS.intersection(words)) != bool(_ENDS.intersection(words)):
        return 3 if _STARTS.intersection(words) else -3
    scores = [_SIDES.get(word) or _SIDES.get(word.removesuffix("s"), 0) for word in words]
    return max(scores, key=abs)


def is_naming(title: str) -> bool:
    """Whether a heading stands over names, even if they are numbers."""
    words = set(words_of(title))
    known = _NAMING | _SIDES.keys() | _STARTS | _ENDS
    return not title or meaning(title) == "serial" or words <= known or words_of(title)[-1] in ("id", "name", "code")


def axis(title: str) -> str | None:
    """Latitude or longitude, if a heading could be that."""
    words = () if title[:1].isdigit() else words_of(title)
    for name, spellings in (
        ("latitude", (*LATITUDE, "latitud", "breite", "breitengrad", "intptlat")),
        ("longitude", (*LONGITUDE, "longitud", "länge", "längengrad", "intptlong")),
    ):
        plain = name in words or len(words) == 1 or "long" not in words or words[-1] in ("long", "deg", "dd", "e", "w")
        if plain and any(word in spellings for word in words):
            return name
    return None
