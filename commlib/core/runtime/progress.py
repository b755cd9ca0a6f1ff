"""Notices and progress, as records of the `commlib` logger. The command line decides how they look."""

import logging

from commlib.core.runtime.secrets import hidden

logger = logging.getLogger("commlib")


def notice(message: str) -> None:
    """Something that the user should know, such as an assumption made about the input."""
    logger.warning("%s", hidden(message))


def progress(phase: str, **figures: float) -> None:
    """Where long work has got to, such as `progress("moving", level=0, superstep=3, moves=12)`."""
    phase = hidden(phase)
    details = ", ".join(
        f"{name} {value:.5f}" if isinstance(value, float) else f"{name} {value:,}"
        for name, value in figures.items()
    )
    logger.info("%s", f"{phase}: {details}" if details else phase, extra={"phase": phase, "figures": figures})
