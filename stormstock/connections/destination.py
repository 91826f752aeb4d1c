"""Puts files at `[outputs] url`, so that each order is there once, whatever is interrupted.

The other system takes files away as it imports them, so their absence proves nothing. Each file is
therefore first staged in sent/, then given a receipt there, and only then moved into place. With no
receipt it was never sent, and with a receipt and nothing staged it has been.
"""

import hashlib
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import count

from pydantic import ValidationError

from stormstock.connections.calls import CallError
from stormstock.connections.remote import Remote
from stormstock.reports.erp_orders import order_file
from stormstock.stock.orders import OrderBook
from stormstock.storage.ledger import Recorded
from stormstock.storage.sent import Receipt, Sent
from stormstock.text import in_file_name

_RECEIPTS = "sent"
_RECEIPT_NAME = re.compile(r"(\d{6})\.json")
_ABOUT_RECEIPTS = b"stormstock keeps its receipts here, so that it sends no order twice.\n"


@dataclass(frozen=True)
class Destination:
    """An open connection to it. `sent` is kept up to date, and saving that is the caller's job."""

    remote: Remote
    sent: Sent

    def catch_up(self) -> list[Recorded]:
        """Finish what was interrupted. Returns the lines of the receipts that were not known."""
        names, lines = self.remote.names_in(_RECEIPTS), dict[str | None, Recorded]()
        self._require_same_place(names)
        for name in sorted(filter(_RECEIPT_NAME.fullmatch, names - self.sent.receipts.keys())):
            try:
                receipt = Receipt.model_validate_json(self.remote.read(f"{_RECEIPTS}/{name}"))
            except ValidationError:
                raise CallError(f"the receipt {_RECEIPTS}/{name} there is damaged") from None
            if receipt.file and _staged(name) in names:
                self.remote.move(f"{_RECEIPTS}/{_staged(name)}", receipt.file)
            self.sent.note(name, receipt)
            lines |= {line.line_id: line for line in receipt.lines}
        return list(lines.values())

    def send_orders(self, book: OrderBook) -> Iterator[str]:
        """Yields each file's name once it is in place. Call `catch_up` first."""
        # Only by its very number. An order that merely looks alike must not stop this one.
        exported = {
            match.line.line_id
            for match in book.matches
            if match.exported and any(row.order_id == match.line.number for row in match.rows)
        }
        batches: dict[tuple[str | None, str], list[Recorded]] = defaultdict(list)
        for line in self.sent.owed(book.ledger):
            # A change has a folder of its own, lest an importer take it for a second order.
            folder: str | None = "changes"
            if line.line_id not in self.sent.lines:
                # Somebody may have typed it into that system while this could not reach it.
                kind = "transfers" if line.order.origin else "orders"
                folder = None if line.line_id in exported else kind
            batches[folder, line.number].append(line)
        for (folder, number), lines in batches.items():
            file = folder and self._unused_name(folder, number)
            self._send(Receipt(file=file, lines=lines), order_file(book, lines, self.sent.lines))
            yield from filter(None, [file])

    def put_views(self, copies: Mapping[str, bytes]) -> Iterator[str]:
        """Only those that have changed."""
        for view, content in copies.items():
            if (checksum := hashlib.sha256(content).hexdigest()) != self.sent.views.get(view):
                self._write_whole(file := f"views/{view}.parquet", content)
                self.sent.views[view] = checksum
                yield file

    def _require_same_place(self, names: Collection[str]) -> None:
        """A share that is not mounted looks like an empty folder, which nobody imports from."""
        if self.sent.is_marked and not names:
            raise CallError(
                f"the folder {_RECEIPTS} is gone from it, as when a share is not mounted. If it "
                f"was deleted, make it again, with any file in it",
                may_pass=True,
            )
        if not names:
            self.remote.write(f"{_RECEIPTS}/README.txt", _ABOUT_RECEIPTS)
        self.sent.is_marked = True

    def _send(self, receipt: Receipt, content: bytes) -> None:
        name = f"{int(max(self.sent.receipts, default='0')[:6]) + 1:06}.json"
        staged = f"{_RECEIPTS}/{_staged(name)}"
        if receipt.file:
            self.remote.write(staged, content)
        self._write_whole(f"{_RECEIPTS}/{name}", receipt.model_dump_json().encode())
        if receipt.file:
            self.remote.move(staged, receipt.file)
        self.sent.note(name, receipt)

    def _write_whole(self, name: str, content: bytes) -> None:
        self.remote.write(draft := f"{_RECEIPTS}/draft.part", content)
        self.remote.move(draft, name)

    def _unused_name(self, folder: str, number: str) -> str:
        stem = in_file_name(number).strip("-") or "ORDER"
        names = (f"{folder}/{stem}{f'_{n}' * (n > 1)}.csv" for n in count(1))
        used = set(self.sent.receipts.values())
        return next(name for name in names if name not in used)


def _staged(receipt: str) -> str:
    return f"{receipt.removesuffix('.json')}.part"
