"""A Prefect block that sends messages through an ordinary mail server.

Prefect's own notification blocks send e-mail only through Sendgrid.
"""

import logging
import smtplib
import ssl
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from pathlib import Path
from typing import Literal

from prefect.blocks.abstract import NotificationBlock
from pydantic import Field, SecretStr

log = logging.getLogger("stormstock")

_TIMEOUT_SECONDS = 30
# Many mail servers refuse a message of over 10 MB, and encoding adds a third.
LARGEST_WORKBOOK = 7_000_000
_XLSX = "vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class SmtpEmail(NotificationBlock):
    """Sends stormstock's messages as e-mail with the workbook, through your own mail server."""

    _block_type_name = "SMTP Email"
    _block_type_slug = "smtp-email"

    host: str = Field(description="The mail server, such as mail.example.com.")
    port: int = Field(
        default=587, description="Usually 587 for starttls, 465 for tls, 25 for none."
    )
    security: Literal["starttls", "tls", "none"] = Field(
        default="starttls", description="With none, the password and messages are not encrypted."
    )
    username: str | None = Field(default=None, description="Only if the server needs a login.")
    password: SecretStr = Field(default=SecretStr(""), description="The password of that login.")
    sender: str = Field(description="The address that messages come from.")
    recipients: str = Field(description="The addresses to send to, with commas between them.")

    def notify(  # type: ignore[override]
        self, body: str, subject: str | None = None, workbook: Path | None = None
    ) -> None:
        """Send one message. Raises OSError if it reaches nobody."""
        message = EmailMessage()
        message["From"], message["To"] = self.sender, self.recipients
        message["Subject"] = subject or "stormstock"
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=self.host)
        _fill(message, body, workbook)
        with self._connect() as server:
            if self.security == "starttls":
                server.starttls(context=ssl.create_default_context())
            if self.username:
                server.login(self.username, self.password.get_secret_value())
            if refused := server.send_message(message):
                log.warning("The mail server refused these recipients: %s", ", ".join(refused))

    def _connect(self) -> smtplib.SMTP:
        if self.security == "tls":
            context = ssl.create_default_context()
            return smtplib.SMTP_SSL(self.host, self.port, timeout=_TIMEOUT_SECONDS, context=context)
        return smtplib.SMTP(self.host, self.port, timeout=_TIMEOUT_SECONDS)


def _fill(message: EmailMessage, body: str, workbook: Path | None) -> None:
    """The words matter more than the workbook, so they go even if it cannot."""
    try:
        content = workbook.read_bytes() if workbook else b""
    except OSError:
        content, body = b"", f"{body}\nThe workbook is not attached, since it could not be read."
    if len(content) > LARGEST_WORKBOOK:
        content, body = b"", f"{body}\nThe workbook is too large to attach. Its page has it."
    message.set_content(body, cte="quoted-printable")
    if workbook and content:
        message.add_attachment(content, "application", _XLSX, filename=workbook.name)
