"""A Prefect block that sends messages through an ordinary mail server.

Prefect's own notification blocks send e-mail only through Sendgrid.
"""

import hmac
import logging
import smtplib
import ssl
from base64 import b64decode, b64encode
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from pathlib import Path
from typing import Literal

from prefect.blocks.abstract import NotificationBlock
from pydantic import Field, SecretStr, field_validator

from tasks.mail_addresses import read_addresses

log = logging.getLogger("stormstock")

_TIMEOUT_SECONDS = 30
# Many mail servers refuse a message of over 10 MB, and encoding adds a third.
LARGEST_WORKBOOK = 7_000_000
_XLSX = "vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_LOGGED_IN, _GO_ON = 235, 334
_ONLY_ASCII = (553, b"The server takes only addresses in ASCII")

Reply = tuple[int, bytes]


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

    @field_validator("recipients", mode="before")
    @classmethod
    def _list_as_text(cls, value: object) -> object:
        return "; ".join(map(str, value)) if isinstance(value, list | tuple | set) else value

    def notify(  # type: ignore[override]
        self, body: str, subject: str | None = None, workbook: Path | None = None
    ) -> None:
        """Send one message. Raises OSError if it reaches nobody."""
        sender, recipients = self._addresses()
        message = EmailMessage()
        message["From"], message["Subject"] = sender, " ".join((subject or "stormstock").split())
        message["Date"], message["Message-ID"] = formatdate(), make_msgid(domain=self.host)
        _fill(message, body, workbook)
        with self._session() as server:
            refused = _send(server, message, sender, recipients)
        if refused:
            log.warning("The mail server refused these recipients: %s", _with_reasons(refused))

    def _addresses(self) -> tuple[Address, list[Address]]:
        """Not checked when the block is loaded, where one bad address would stop all the mail."""
        senders, _ = read_addresses(self.sender)
        recipients, unread = read_addresses(self.recipients)
        for field, found in (("sender", senders), ("recipients", recipients)):
            if not found:
                raise OSError(
                    f"The mail block has no address in its {field}: {getattr(self, field)!r}."
                )
        for entry in unread:
            log.warning("The recipient %r is not an e-mail address, and gets no mail.", entry)
        for each in (each for each in recipients if not each.domain):
            log.warning("The recipient %r has no domain, so mail may not reach it.", each.username)
        return senders[0], recipients

    @contextmanager
    def _session(self) -> Iterator[smtplib.SMTP]:
        server = self._connect()
        try:
            if self.security == "starttls":
                server.starttls(context=ssl.create_default_context())
            server.ehlo_or_helo_if_needed()
            if self.username:
                _log_in(server, self.username, self.password.get_secret_value())
            yield server
        except smtplib.SMTPResponseException as error:
            reply = _in_words((error.smtp_code, error.smtp_error))
            raise smtplib.SMTPException(f"The mail server answered {reply}") from None
        finally:
            # The mail is taken or refused by now, and nothing that happens at QUIT changes that.
            with closing(server), suppress(OSError):
                server.quit()

    def _connect(self) -> smtplib.SMTP:
        if self.security == "tls":
            context = ssl.create_default_context()
            return smtplib.SMTP_SSL(self.host, self.port, timeout=_TIMEOUT_SECONDS, context=context)
        return smtplib.SMTP(self.host, self.port, timeout=_TIMEOUT_SECONDS)


def _log_in(server: smtplib.SMTP, username: str, password: str) -> None:
    """SMTP takes a login in UTF-8, but smtplib can send only ASCII."""
    offered = server.esmtp_features.get("auth", "").upper().split()
    mechanisms = [each for each in ("CRAM-MD5", "PLAIN", "LOGIN") if each in offered]
    if (username + password).isascii() or not mechanisms:
        server.login(username, password)
        return
    # Like smtplib, try each in turn: servers offer some that they cannot check.
    for mechanism in mechanisms:
        code, reply = _authenticate(server, mechanism, username.encode(), password.encode())
        if code == _LOGGED_IN:
            return
    raise smtplib.SMTPAuthenticationError(code, reply)


def _authenticate(server: smtplib.SMTP, mechanism: str, username: bytes, password: bytes) -> Reply:
    code, reply = server.docmd("AUTH", mechanism)
    if mechanism == "CRAM-MD5" and code == _GO_ON:
        digest = hmac.digest(password, b64decode(reply), "md5").hex().encode()
        answers = [username + b" " + digest]
    elif mechanism == "PLAIN":
        answers = [b"\0" + username + b"\0" + password]
    else:
        answers = [username, password]
    for answer in answers:
        if code == _GO_ON:
            code, reply = server.docmd(b64encode(answer).decode())
    return code, reply


def _send(
    server: smtplib.SMTP, message: EmailMessage, sender: Address, recipients: list[Address]
) -> dict[str, Reply]:
    """Return the recipients that were refused, or raise if all were."""
    refused: dict[str, Reply] = {}
    if not server.has_extn("smtputf8"):  # smtplib would send to nobody, for one such address.
        refused = {to.addr_spec: _ONLY_ASCII for to in recipients if not to.addr_spec.isascii()}
    if possible := [each for each in recipients if each.addr_spec not in refused]:
        message["To"] = possible
        try:
            envelope = sender.addr_spec, [each.addr_spec for each in possible]
            return refused | server.send_message(message, *envelope)
        except smtplib.SMTPRecipientsRefused as error:
            refused |= error.recipients
    raise smtplib.SMTPException(f"The mail reached nobody. Refused: {_with_reasons(refused)}")


def _with_reasons(refused: dict[str, Reply]) -> str:
    return ", ".join(f"{address} ({_in_words(reply)})" for address, reply in refused.items())


def _in_words(reply: tuple[int, bytes | str]) -> str:
    code, text = reply
    return " ".join(
        f"{code} {text if isinstance(text, str) else text.decode(errors='replace')}".split()
    )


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
