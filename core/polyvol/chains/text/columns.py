"""The role of a column or a title, from its name."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache

from polyvol.chains.text.names import DIALECTS, NESTED, SIDES, SPELLINGS, Dialect

_ROLES = {name: (role, rank) for role, names in SPELLINGS.items() for rank, name in enumerate(names.split())}
VALUES = {"bid", "ask", "price", "last", "implied_vol", "vol", "bid_vol", "ask_vol"}
PER_SIDE = VALUES | {"symbol", "delta"}

# The fields of the option `columns`, each with its role.
_RENAMED = {"time": "valuation_time", "style": "exercise"}
FIELDS = {_RENAMED.get(role, role): role for role in [*SPELLINGS, "expiry_time", "days_to_expiry"] if role != "vol"}
FIELDS |= {f"{side}_{role}": f"{side} {role}" for side in ("call", "put") for role in sorted(PER_SIDE - {"vol"})}

_FLAGS = {
    "side": {"1": "call", "+1": "call", "-1": "put"},
    "is_call": {"true": "call", "1": "call", "false": "put", "0": "put"},
}
_UNITS = re.compile(
    r"(?<=.)[(\[](?!(calls?|puts?|bid|ask|c|p)[)\]]).*[)\]]|[\s_](in[\s_])?(pct|percent|usd|eur|gbp|utc|years?|yrs?|days?|weeks|months?)$|\.\d$|_[xy]$"
)
_CONVERTED = re.compile(r"(usd|eur|gbp)\W*$", re.IGNORECASE)
_SIDE = "|".join(sorted(SIDES, key=len, reverse=True))
_SIDE_AFFIXES = rf"(?P<side>{_SIDE})(?:合约|期权)?(?P<rest>.+)", rf"(?P<rest>.+?)(?P<side>{_SIDE})"
_SIDE_WORD = re.compile(r"(?<![a-z])(?:call|put)(?=s?(?![a-z]))|购|沽|看涨|看跌")
_TIME_UNITS = {
    "trading_days": r"(trading|business|bus)[ _]?days|(?<!最后)交易日",
    "days": r"days?\b|days|^\W*dte|天|剩余日",
    "weeks": "weeks",
    "months": r"month|\(月",
    "years": r"year|yrs?\b|^yte|\(年",
}
_OVER = "(?: ?/ ?|[ _]over[ _])"
_RATIOS = {
    "log_moneyness": r"log.?(moneyness|strike)|\b(ln|log) ?\(",  # of what, the user must say
    "spot_over_strike": rf"\b(s0?|spot){_OVER}(k|strike)\b",
    "forward_over_strike": rf"\b(f|fwd|forward){_OVER}(k|strike)\b",
    "strike_over_forward": rf"\bk{_OVER}f\b|strike_over_forward|(forward|fwd)[ _]moneyness|% ?(of )?(forward|fwd)",
    "strike_over_spot": rf"\b(k|strike){_OVER}(s0?|spot)\b|% ?(of )?spot|relative.?strike",
}
_SECOND_CHOICE = 100  # added to a rank


def side_of(cell: object) -> str:
    """ "call", "put", or "" where the cell is neither."""
    if not isinstance(cell, str):
        return ""
    return SIDES.get(cell.lower().rstrip(".").removesuffix(" options").removesuffix("期权"), "")


def side_in(cell: object, role: str) -> str:
    """The same for a cell in a column of this role: under `side` a sign says it too, and under `is_call` a flag."""
    if isinstance(cell, str) and not cell.isascii():
        return side_of(cell) or side_named(cell)
    return side_of(cell) or _FLAGS.get(role, {}).get(str(cell).lower().removesuffix(".0"), "")


def side_named(name: object) -> str:
    """The side among the words of a name, as in the sheet "SPX calls" or the contract "50ETF购3月2500"."""
    sides = {SIDES[word] for word in _SIDE_WORD.findall(str(name).lower())}
    return sides.pop() if len(sides) == 1 else ""


def role_of_field(field: str) -> str:
    """The role that a field of `columns` stands for. Any known spelling will do, such as `maturity` or `iv`."""
    role = FIELDS.get(field) or role_of("iv" if field == "vol" else field)
    return role if role in FIELDS.values() else ""


def field_of(role: str) -> str:
    return _RENAMED.get(role, role.replace(" ", "_"))


def role_of(name: object) -> str:
    """A key of SPELLINGS; "call bid" and the like; "call" or "put" for a column of that side's symbols; or ""."""
    return ranked_role(name)[0]


def unsided(role: str) -> str:
    """The "bid" of "call bid"."""
    return role.rpartition(" ")[2]


def ruled_out(wanted: Mapping[str, str]) -> set[str]:
    """The roles to which the option `columns` gives no heading."""
    return {role for role, heading in wanted.items() if not heading}


def ranked_role(name: object) -> tuple[str, int]:
    return _ranked_role(name[:80]) if isinstance(name, str) else ("", 0)


@lru_cache(maxsize=4096)
def _ranked_role(name: str) -> tuple[str, int]:
    if re.match(r"\s*(%|percent)|.*(change(?!_?rate)|chg)", name, re.IGNORECASE):
        return "", 0
    key = squeezed(_UNITS.sub("", name.lower().strip()))
    if key.startswith("strike") and says_percent(name):
        key = "moneyness"
    if key in _ROLES:
        role, rank = _ROLES[key]
        return role, rank + _SECOND_CHOICE * bool(_CONVERTED.search(name))  # Bid_USD beside Bid is worked out from it
    if key in SIDES and (len(key) > 2 or not key.isascii()):
        return SIDES[key], 0
    for match in (re.fullmatch(pattern, key) for pattern in _SIDE_AFFIXES):
        if match and (found := _ROLES.get(match["rest"])) and found[0] in PER_SIDE:
            return f"{SIDES[match['side']]} {found[0]}", found[1]
    return _nested_role(*name.rsplit(".", 1)) if re.fullmatch(r"[A-Za-z][\w.]+\.[A-Za-z]\w*", name) else ("", 0)


def _nested_role(outer: str, inner: str) -> tuple[str, int]:
    for pattern, meanings in NESTED.items():
        if re.search(pattern, outer.lower()):
            for role, names in meanings.items():
                if squeezed(inner) in names.split():
                    return role, _SECOND_CHOICE + names.split().index(squeezed(inner))
            if "time" not in meanings:  # only a quote's other parts are the option's own
                return "", 0
    role, rank = _ranked_role(inner)
    return role, rank + _SECOND_CHOICE


def squeezed(name: str) -> str:
    return re.sub(r"[^a-z0-9δ\u4e00-\u9fff]", "", unicodedata.normalize("NFKD", name.lower()))


def dialect_of(names: Iterable[object]) -> Dialect:
    keys = {squeezed(name) for name in names if isinstance(name, str)}
    return next((each for each in DIALECTS if keys.issuperset(each.headings.split())), Dialect())


def says_percent(name: object) -> bool:
    return bool(re.search(r"%|pct|percent", str(name), re.IGNORECASE))


def moneyness_of(name: object) -> str:
    """The ratio that a name or a title states, or ""."""
    return _first_match(_RATIOS, name)


def time_unit_of(name: object) -> str:
    """The unit of time that a column's name states, or ""."""
    return _first_match(_TIME_UNITS, name)


def _first_match(patterns: dict[str, str], name: object) -> str:
    return next((key for key, pattern in patterns.items() if re.search(pattern, str(name), re.IGNORECASE)), "")
