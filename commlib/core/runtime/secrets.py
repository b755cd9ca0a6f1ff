"""Keeps passwords, tokens and signed query strings out of whatever commlib shows or stores.

They are found by their form, and by their value once a call has been given them: a driver or a server may
repeat a password with nothing around it.
"""

import re
from collections.abc import Iterable
from urllib.parse import unquote

HIDDEN = "***"
_NAME = (
    r"[\w.-]*(?:password|passwd|passphrase|pwd|secret|token|credential|signature|authorization"
    r"|(?:access|account|api|private|encryption|sas)[._-]?key|azure\.sas|(?<![a-z])sig(?![a-z]))[\w.-]*"
)
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        r"://[^\s/:@]*:(?!\d+[/;?])(?P<secret>\S+)@",
        r"\bhttps?://(?P<secret>[^\s/:@]+)@",
        r"\bjdbc:oracle:\w+:[^\s/@]+/(?P<secret>\"[^\"]*\"|\S+)@",
        rf"(?<![\w./-]){_NAME}=(?P<secret>\{{[^}}]*\}}|\"[^\"]*\"|'[^']*'|[^\s&;]*[^\s&;.,:'\")])",
    )
]
_QUERY = re.compile(r"(://[^\s?]*\?)[\w.-]+=\S*[^\s.,:'\")]")
_SHORTEST = 4  # a shorter value would match ordinary words
_known: set[str] = set()


def remember(texts: Iterable[str]) -> None:
    """Note the secrets in these URLs and KEY=VALUE settings, for as long as the process lives."""
    for text in texts:
        values = [found["secret"] for form in _FORMS for found in form.finditer(text)]
        key, _, value = text.partition("=")
        if re.fullmatch(_NAME, key.strip(), re.IGNORECASE) and not _is_about_secrets(key, value):
            values.append(value)
        elif _is_about_secrets(key, value):
            continue
        spellings = {spelt for v in values for spelt in (v, unquote(v), v.strip("{}\"'"))}
        _known.update(spelt for spelt in spellings if len(spelt) >= _SHORTEST)


def _is_about_secrets(key: str, value: str) -> bool:
    return key.lower().endswith((".provider", ".enabled")) or value.lower() in ("true", "false")


def hidden(text: str) -> str:
    """`text` with stars in place of each secret."""
    for value in sorted(_known, key=len, reverse=True):
        if value in text:
            text = re.sub(rf"(?<![^\W_]){re.escape(value)}(?![^\W_])", HIDDEN, text)
    for form in _FORMS:
        text = form.sub(_starred, text)
    return _QUERY.sub(rf"\1{HIDDEN}", text)


def _starred(found: re.Match[str]) -> str:
    start, end = (place - found.start() for place in found.span("secret"))
    return found[0][:start] + HIDDEN + found[0][end:]
