"""Handing one message to the operator's SMTP server."""

import smtplib
import ssl
from email.headerregistry import Address
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid

from app.mail_server import MailServer, mail_server_of
from app.settings import Settings
from app.store import clock

_TIMEOUT_SECONDS = 30


def send_mail(settings: Settings, to: str, subject: str, text: str) -> None:
    assert settings.smtp_url and settings.mail_from
    server = mail_server_of(settings.smtp_url.get_secret_value())
    sender, recipient = _address(settings.mail_from, "Lookout"), _address(to)
    message = EmailMessage()
    message["From"], message["To"], message["Subject"] = sender, recipient, subject
    message["Date"] = format_datetime(clock.now())
    message["Message-ID"] = make_msgid(domain=sender.domain)
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(text, cte="7bit" if text.isascii() else None)
    with _connect(server, sender.domain) as smtp:
        if server.scheme == "smtp":
            smtp.starttls(context=ssl.create_default_context())
        if server.user:
            smtp.login(server.user, server.password)
        smtp.send_message(message, sender.addr_spec, [recipient.addr_spec])


def _address(email: str, name: str = "") -> Address:
    """Built from its parts, so that nothing in it is read as a header's syntax."""
    username, _, domain = email.rpartition("@")
    return Address(name, username, domain)


def _connect(server: MailServer, own_name: str) -> smtplib.SMTP:
    if server.scheme == "smtps":
        context = ssl.create_default_context()
        return smtplib.SMTP_SSL(server.host, server.port, own_name, timeout=_TIMEOUT_SECONDS, context=context)
    return smtplib.SMTP(server.host, server.port, own_name, timeout=_TIMEOUT_SECONDS)
