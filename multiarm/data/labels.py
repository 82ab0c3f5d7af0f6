"""What the words for an outcome say of it.

These lists never choose the event. They only confirm a usual coding, or make the reader ask.
"""

from __future__ import annotations

import re

from multiarm.data.table import key

_NEGATION = re.compile(
    r"\b(no|not|non\w*|never|neither|without|lack\w*|absen\w*|free|false|n|nil|fail\w* to"
    r"|(did|does|has|was|is)n.?t|nein|nicht|kein\w*|pas|sans|sin|nee|niet|geen|nej|não)\b"
    r"|\b(un|in|ir)(succ|resp|cur|heal|re[cls]|improv|fav|contr|clear|achiev|effec|adeq|suff)"
)
_AFFIRMATION = re.compile(
    r"\b(yes|y|true|event|present|occurred|checked|ja|oui|s[iíì]|sim)\b|^(1 )?positive$"
)
_GOOD = re.compile(
    r"respon|success|cure|heal|recover|remi[st]|improv|resol|surviv|alive|living|better|good"
    r"|favou?rable|benefit|effective|adequate|clear|eradicat|controlled|achiev|discharg|abstinen"
    r"|relie[fv]|reduc|\b(quit|met|pass|passed|well|cr|pr|win|live birth)\b"
)
_BAD = re.compile(
    r"fail|dead|death|died|deceas|fatal|mortal|relaps|recur|progress|wors|deteriorat|refract"
    r"|resist|persist|infect|toxic|adverse|complicat|disease|bleed|stroke|hospitali|readmi|pain"
    r"|delay|impair|incomplete|suboptimal|\b(poor|bad|ill|sick|pd|loss|lost)\b"
)
_NOT_YET = re.compile(
    r".*\b(pend(ing|iente|ente)|await\w*|yet|outstanding|ausstehend|en attente|too (early|soon)"
    r"|to (be \w+|come)|(in|under) (progress|review|follow ?up))\b.*"
    r"|(still )?(on ?going|waiting)|t ?b ?[acd]|unk|unknown|not (known|available|due)"
)
_NO_RESULT = re.compile(
    r".*\b((not|non|un) ?(evalua|assess|done|report|record|determin|measur|applic|collect|test)\w*"
    r"|missing|withdr[ae]w\w*|lost to|drop(ped)? ?out|no (data|result|outcome|info\w*)|unknown"
    r"|in(determin|conclus|evalua)\w*|un(clear|certain|available)|refused|censored)\b.*"
    r"|n ?[edk]|ltfu?|99*|88+|77+|lost|incomplete|open|due|(still )?on (study|treatment|follow ?up)"
)
_PLACEHOLDER = re.compile(r"[-?._*/ \N{EN DASH}\N{EM DASH}]+")


def _words(label: str) -> str:
    """A label's words, without punctuation."""
    return " ".join(re.findall(r"[^\W_]+", key(label)))


def is_negated(label: str) -> bool:
    """Whether a label says that something did not happen, as "Did not respond" does."""
    return bool(_NEGATION.search(_words(label)))


def is_affirmed(label: str) -> bool:
    """Whether a label says no more than that the event happened, as "1. Yes" does."""
    return bool(_AFFIRMATION.search(_words(label))) and not is_negated(label)


def merit(label: str) -> int:
    """1 for a good outcome, such as "Cured" or "No relapse"; -1 for a bad one; 0 if unknown."""
    words = re.sub(r"fail\w* to", "", _words(label))
    if (rest := re.sub(r"\bfree\b", "", words)) != words:
        # One is only ever said to be free of something bad.
        return -1 if is_negated(rest) else 1
    # Words of both kinds may be good, as in "Pain relief", or bad, as in "Poor response".
    plain = bool(_GOOD.search(words)) - bool(_BAD.search(words))
    return -plain if is_negated(label) else plain


def is_not_yet_known(label: str) -> bool:
    """Whether a word, such as "pending", says that the outcome is not known so far."""
    return bool(_NOT_YET.fullmatch(_words(label)))


def may_be_no_result(label: str) -> bool:
    """Whether a word or code, such as "NE", "?" or 99, is often put where there is no outcome."""
    return bool(_NO_RESULT.fullmatch(_words(label)) or _PLACEHOLDER.fullmatch(key(label)))
