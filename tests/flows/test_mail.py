"""The mail block, against a real mail server."""

import logging
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from mail_server import mail_server
from notice_documents import plan
from prefect.blocks.core import Block

from tasks import mail, notify
from tasks.mail_addresses import read_addresses

pytestmark = pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")

BUYING, YARD = "buying@example.com", "yard@example.org"
MECHANISMS = {"PLAIN", "LOGIN", "CRAM-MD5"}


def block(box, recipients=BUYING, sender="stock@example.com", **login):
    return mail.SmtpEmail(
        host="127.0.0.1",
        port=box.port,
        security="none",
        sender=sender,
        recipients=recipients,
        **login,
    )


def offering(mechanisms, login):
    without = MECHANISMS - set(mechanisms)
    return mail_server(login, auth_require_tls=False, auth_exclude_mechanism=without)


@pytest.fixture
def box():
    with mail_server() as box:
        yield box


@pytest.fixture
def warned(caplog):
    with mock.patch.object(logging.getLogger("stormstock"), "handlers", [caplog.handler]):
        yield caplog


@pytest.mark.parametrize(
    "recipients",
    [
        f"{BUYING}, {YARD}",
        f"{BUYING};{YARD}",
        f"{BUYING} {YARD}",
        f" ;{BUYING},, {YARD}; ",
        f"{BUYING}\r\n\t{YARD}\n",
        f"{BUYING}\u00a0{YARD}\u200b",
        f'"Tampa, Buying" <{BUYING}>, "Yard; buyer" <{YARD}>',
        f"Tampa, Buying <{BUYING}>; St. Mary's, Yard <{YARD}>;",
        f"“Añasco, Buying” <{BUYING}> Yard <{YARD}>",
        f"{BUYING}, Mobile, Yard <{YARD}>",
        f'"boss@example.com" <{BUYING}>, {YARD} <{YARD}>',
        f"{BUYING} (Tampa, Buying); <{YARD}>",
        f"{BUYING} (boss@example.com), ({YARD})",
        f"'{BUYING}'; mailto:{YARD}",
        f"mailto:{BUYING}; {YARD}.",
        f"Buyers: {BUYING}, {YARD};",
        f"{BUYING}; {YARD}; {BUYING.upper()}",
        [f"Tampa, Buying <{BUYING}>", YARD],
        f'["{BUYING}", "Mobile, Yard <{YARD}>"]',
        str([BUYING, YARD]),
    ],
)
def test_every_recipient_gets_the_mail_once(box, warned, recipients):
    block(box, recipients).notify("Order tarps.")
    [(reached, message)] = box
    assert reached == [each.addr_spec for each in message["To"].addresses] == [BUYING, YARD]
    assert not warned.messages


@given(
    st.lists(
        st.tuples(
            st.from_regex(r"[a-z][a-z0-9'+_-]{0,4}(\.[a-z]{1,3})?", fullmatch=True),
            st.sampled_from(
                ["{}", "<{}>", "Buying <{}>", "Tampa, Buying <{}>", '"a, \\"b\\"; c" <{}>']
            ),
            st.sampled_from([",", ";", " ", "\n", " ; ", ",\r\n"]),
        ),
        unique_by=lambda entry: entry[0],
    )
)
def test_any_mix_of_forms_and_separators_is_read(entries):
    text = "".join(form.format(f"{user}@example.com") + gap for user, form, gap in entries)
    found, unread = read_addresses(text)
    assert [each.username for each in found] == [user for user, *_ in entries] and not unread


@given(st.text('ab@.,; \n<>()"\\:[]é\x00\u2028', max_size=20))
def test_whatever_is_typed_gives_only_addresses_that_fit_on_a_line(text):
    assert all(str(each).isprintable() for each in read_addresses(text)[0])


def test_names_are_kept(box):
    block(box, f"Añasco, Buying <{BUYING}>", "Gulf Stores, Inc. <stock@example.com>").notify(
        "", "A\nB"
    )
    [(_, message)] = box
    assert (
        message["To"].addresses[0].display_name == "Añasco, Buying" and message["Subject"] == "A B"
    )
    assert message["From"] == '"Gulf Stores, Inc." <stock@example.com>'


@pytest.mark.parametrize("bad", ["cy.example.com", "cy@", "cy@@example.com", "cy@a..com", "and"])
def test_what_is_no_address_is_named_and_stops_no_mail(box, warned, bad):
    block(box, f"{BUYING} {bad} {YARD}").notify("")
    assert box[0][0] == [BUYING, YARD] and f"{bad!r} is not an e-mail address" in warned.text


def test_a_mistyped_address_is_not_taken_for_the_next_ones_name():
    assert read_addresses(f"cy.example.com, Yard <{YARD}>")[1] == ["cy.example.com"]


def test_a_relays_own_user_is_left_to_the_relay(box, warned):
    block(box, f"root, {BUYING}", sender="stormstock").notify("")
    assert box[0][0] == ["root", BUYING] and "'root' has no domain" in warned.text


@pytest.mark.parametrize("field", ["recipients", "sender"])
@pytest.mark.parametrize("text", ["", " ; ", "buying.example.com"])
def test_a_block_with_no_address_says_so(box, field, text):
    with pytest.raises(OSError, match=f"no address in its {field}"):
        block(box, **{field: text}).notify("")


@pytest.mark.parametrize("refusal", ["550 No such user", "452 Mailbox full"])
def test_a_refused_recipient_is_named_and_mail_fails_only_if_all_are(box, warned, refusal):
    box.refusals[BUYING] = refusal
    block(box, f"{BUYING}; {YARD}").notify("")
    assert box[0][0] == [YARD] and f"{BUYING} ({refusal})" in warned.text
    with pytest.raises(OSError, match=rf"reached nobody.*{BUYING} \({refusal}\)"):
        block(box).notify("")


@pytest.mark.parametrize("takes_utf8", [True, False])
def test_an_address_that_is_not_ascii_holds_up_no_other(warned, takes_utf8):
    with mail_server(enable_SMTPUTF8=takes_utf8) as box:
        block(box, f"añasco@example.com; {YARD}").notify("")
    assert box[0][0] == ["añasco@example.com"] * takes_utf8 + [YARD]
    assert ("añasco@example.com (553" in warned.text) != takes_utf8


@pytest.mark.parametrize("offered", [["PLAIN"], ["LOGIN"], ["CRAM-MD5"], ["CRAM-MD5", "PLAIN"]])
@pytest.mark.parametrize(
    "login", [("buying", "plain"), ("buying", "contraseña €"), ("añasco", "plain")]
)
def test_a_login_may_have_any_letters(offered, login):
    with offering(offered, login) as box:
        block(box, username=login[0], password=login[1]).notify("")
        with pytest.raises(OSError, match="answered 535") as refusal:
            block(box, username=login[0], password="wröng").notify("")
    assert len(box) == 1 and box.logins == offered[:1] and "wröng" not in str(refusal.value)


def test_a_mechanism_that_the_server_offers_but_cannot_check_is_passed_over():
    with offering(MECHANISMS, ("añasco", "€")) as box:
        box.can_check_digests = False
        block(box, username="añasco", password="€").notify("")
    assert len(box) == 1 and box.logins == ["PLAIN"]


@pytest.mark.parametrize("at_quit", ["421 Closing", "500 What?", "nonsense", "drop", "hang"])
def test_mail_that_was_taken_is_sent_once_whatever_happens_at_quit(
    box, tmp_path, monkeypatch, at_quit
):
    (tmp_path / "stormstock.toml").write_text('[notify]\nblock = "smtp-email/ops"')
    monkeypatch.setattr(Block, "load", lambda *name, **options: block(box))
    monkeypatch.setattr(notify, "emit_event", lambda *event, **options: None)
    monkeypatch.setattr(notify, "links_for", lambda result: (None, None))
    if at_quit == "hang":
        quit_ = mail.smtplib.SMTP.quit
        monkeypatch.setattr("smtplib.SMTP.quit", lambda s: s.sock.settimeout(0.05) or quit_(s))
    box.at_quit = at_quit
    notify.announce_plan(tmp_path, plan(90), "first")
    notify.deliver(tmp_path)
    assert len(box) == 1


def test_a_fault_at_quit_does_not_hide_why_mail_was_refused(box):
    box.at_data, box.at_quit = "552 Too large", "500 What?"
    with pytest.raises(OSError, match="answered 552 Too large"):
        block(box).notify("")
