"""What blocks send each other, and the task that reads and writes it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from commlib.spark.exchange.parcels import (
    Encoded,
    Lengths,
    Parcel,
    decode,
    encode,
    encode_shares,
    fields_of,
    header_of,
    opened,
)

REPORT = "report"
_BUNDLE_BYTES = 1 << 19  # decoded, so much stays in a core's cache


class Letter(NamedTuple):
    to: int
    topic: str
    sender: int
    body: Encoded


class Bundle(NamedTuple):
    """Some letters with the same fields, read as one."""

    parcel: Parcel
    senders: np.ndarray
    lengths: Lengths


def _has_fields(body: Encoded, header: bytes) -> bool:
    """Whether they are the header's, in any types."""
    return body[: len(header)] == header or [*fields_of(header_of(body))] == [*fields_of(header)]


class Task:
    """One block's turn in a step. Letters are read in the order of their senders, on any cluster."""

    def __init__(self, number: int, letters: Iterable[Letter] = ()) -> None:
        self.number = number
        self.sent: list[Letter] = []
        self._letters: dict[str, list[Letter]] = defaultdict(list)
        for letter in sorted(letters, key=attrgetter("sender")):
            self._letters[letter.topic].append(letter)

    def has(self, topic: str) -> bool:
        return topic in self._letters

    def senders(self, topic: str) -> list[int]:
        return [letter.sender for letter in self._letters.get(topic, [])]

    def inbox(self, topic: str) -> list[Parcel]:
        return list(self.stream(topic))

    def stream(self, topic: str) -> Iterable[Parcel]:
        """The inbox decoded one parcel at a time, to spare memory."""
        return (decode(letter.body) for letter in self._letters.get(topic, []))

    def bundles(self, topic: str, most_bytes: float = _BUNDLE_BYTES) -> Iterator[Bundle]:
        """Letters that hold only arrays, many small ones at a time. Each is forgotten once it is read."""
        letters = self._letters.pop(topic, [])[::-1]
        while letters:
            header, senders, bodies, size = header_of(letters[-1].body), [], list[Encoded](), 0
            while letters:
                _, _, sender, body = letters[-1]
                size += len(body)
                if bodies and (size > most_bytes or not _has_fields(body, header)):
                    break
                senders.append(sender)
                bodies.append(letters.pop().body)
            parcel, lengths = opened(bodies)
            yield Bundle(parcel, np.array(senders), lengths)

    def drain(self, topic: str) -> Iterator[Parcel]:
        """The rows of `bundles`, where it does not matter who sent them."""
        return (bundle.parcel for bundle in self.bundles(topic))

    def stacked(self, topic: str) -> Parcel:
        """Every array of the inbox, end to end. With no letter, it has no field."""
        letters = self._letters.get(topic)
        return opened([letter.body for letter in letters]).parcel if letters else {}

    def one(self, topic: str) -> Parcel:
        (parcel,) = self.inbox(topic)
        return parcel

    def send(self, to: int, topic: str, parcel: Parcel) -> None:
        self.sent.append(Letter(int(to), topic, self.number, encode(parcel)))

    def share_out(
        self,
        topic: str,
        parcel: Parcel,
        offsets: np.ndarray,
        to: Sequence[int] | None = None,
        even_empty: bool = False,
        **own_offsets: np.ndarray,
    ) -> None:
        """Sends the rows between each two `offsets` to the next of `to`, or of all blocks.

        `own_offsets` cuts the fields that have another number of rows.
        """
        count = len(offsets) - 1
        bodies = encode_shares(parcel, {name: own_offsets.get(name, offsets) for name in parcel}, count)
        shares = zip(range(count) if to is None else to, np.diff(offsets).tolist(), bodies, strict=True)
        self.sent += [
            Letter(block, topic, self.number, body) for block, rows, body in shares if rows or even_empty
        ]

    def keep(self, topic: str, parcel: Parcel) -> None:
        """Send to this block's next turn."""
        self.send(self.number, topic, parcel)

    def forward(self, *topics: str) -> None:
        """Pass received letters on to this block's next turn."""
        self.sent += [letter for topic in topics for letter in self._letters.get(topic, [])]

    def report(self, **parcel: Any) -> None:
        """Send to the driver. Keep it small: every block's report arrives there."""
        self.keep(REPORT, parcel)
