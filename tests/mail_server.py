"""A real mail server on 127.0.0.1, which refuses and misbehaves on request."""

import asyncio
import email.policy
import hmac
from contextlib import contextmanager

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from processes import free_port


class Mailbox(list):
    """Each message with its recipients. `logins` are the mechanisms by which it was let in."""

    def __init__(self, login):
        self.port, self.login, self.logins = free_port(), tuple(map(str.encode, login)), []
        self.refusals, self.at_data, self.at_quit = {}, None, "221 Bye"
        self.can_check_digests = True

    def check(self, server, session, envelope, mechanism, login):
        self.logins += [mechanism] * (login == self.login)
        return AuthResult(success=login == self.login, handled=False)

    async def auth_CRAM__MD5(self, server, arguments):  # noqa: N802
        (user, password), challenge = self.login, b"<1896.697170952@mail>"
        expected = user + b" " + hmac.new(password, challenge, "md5").hexdigest().encode()
        success = await server.challenge_auth(challenge) == expected and self.can_check_digests
        self.logins += ["CRAM-MD5"] * success
        return AuthResult(success=success, handled=False)

    async def handle_RCPT(self, server, session, envelope, address, options):  # noqa: N802
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        if not self.at_data:
            message = email.message_from_bytes(envelope.content, policy=email.policy.default)
            self.append((envelope.rcpt_tos, message))
        return self.at_data or "250 OK"

    async def handle_QUIT(self, server, session, envelope):  # noqa: N802
        if self.at_quit == "drop":
            server.transport.abort()
        if self.at_quit in ("drop", "hang"):
            await asyncio.Event().wait()
        return self.at_quit


@contextmanager
def mail_server(login=(), **options):
    """With a `login`, a name and a password, it takes mail from nobody else."""
    box = Mailbox(login)
    if login:
        options |= {"auth_required": True, "authenticator": box.check}
    server = Controller(box, hostname="127.0.0.1", port=box.port, server_hostname="mail", **options)
    server.start()
    try:
        yield box
    finally:
        server.stop()
