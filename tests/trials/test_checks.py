from app.trials.checks import checks_now
from app.trials.closed_view import closed_look
from tests.support.world import CGD, TRIAL, as_csv, record


def found(checks, *titles):
    chosen = [check for check in checks if check.title.startswith(titles)]
    return {finding.what: finding.names for check in chosen for finding in check.findings}


def now(world):
    with world.acting("statistician") as arguments:
        return checks_now(*arguments)


def test_sound_data_pass(world):
    world.send([record("1", arm="Placebo"), record("2", arm="Interferon", event=1)])
    assert len(now(world)) == 5 and found(now(world), "") == {}


def test_arms_and_dates_are_checked_across_files(world):
    world.send([record(subject, arm="Placebo") for subject in ("two", "early", "dead", "moved", "disputed")])
    world.send([record("bare"), record("two", endpoint="death", entry_date="1988-09-02")])
    world.send([record("future", endpoint="death", end_date="2098-01-01")])
    world.send([{"subject": "disputed", "arm": "Interferon"}], to="allocations")
    world.send(
        b"subject,disposition,entry_date,death_date\ndead,Died,,1988-12-31\nmoved,Ongoing,1988-08-01,\n"
    )
    events = [{"subject": one, "term": "Fever", "start_date": "1988-08-31"} for one in ("early", "nobody")]
    world.send(as_csv([event | {"serious": 0} for event in events]), to="adverse-events")
    assert found(now(world), "") == {
        "No allocation": ["bare"],
        "A contrary arm was sent; the first is used": ["disputed"],
        "A date in the future": ["future"],
        "The entry date differs between endpoints": ["two"],
        "The entry date differs from that in the file of subjects": ["moved"],
        "An adverse event before entry": ["early"],
        "Follow-up after death": ["dead"],
        "An adverse event of an unknown subject": ["nobody"],
    }


def test_follow_up_is_stale_only_for_those_still_awaited(world):
    ends = {"fresh": "1989-06-01", "ninety": "1989-03-03", "stale": "1989-03-02", "left": "1989-01-01"}
    world.send([record(subject, end_date=end) for subject, end in ends.items()] + [record("ill", event=1)])
    world.send(b"subject,disposition,disposition_date\nleft,Withdrawn,1989-01-01\n")
    assert found(now(world), "Stale") == {"Not seen for over 90 days": ["stale"]}
    assert (
        "of 3 patients in the study with no event, half were last seen within 90 days" in now(world)[3].note
    )


def test_a_draft_keeps_what_changed_in_the_last_looks_data(world):
    def send(**changes):
        world.send([record(subject, arm="Placebo", **fields) for subject, fields in changes.items()])

    world.send(CGD)
    send(gone={}, late={}, undone={"event": 1}, moved={"event": 1}, cut={}, longer={}, since={}, entry={})
    world.release("1989-02-15")
    send(late={"event": 1}, undone={}, moved={"event": 1, "end_date": "1989-01-05"}, new={})
    send(
        cut={"end_date": "1988-12-01"}, longer={"end_date": "1989-06-01"}, entry={"entry_date": "1988-09-02"}
    )
    send(since={"event": 1, "end_date": "1989-02-16"})
    world.api("feed", "POST", f"{TRIAL}/retractions", json={"subject": "gone", "reason": "Twice"})
    correction = {"subject": "001", "arm": "Placebo", "reason": "Checked"}
    world.page("statistician", "POST", "/trials/cgd/data/corrections", correction)
    world.draft("1989-07-15")
    send(gone={})
    with world.acting("statistician") as arguments:
        assert found(closed_look(*arguments, 2).checks, "Changes to the data of look 1") == {
            "Added": ["new"],
            "Retracted, or now entered later": ["gone"],
            "Another arm": ["001"],
            "Another entry date": ["entry"],
            "An event reported since": ["late"],
            "An event withdrawn, or moved past the cut-off": ["undone"],
            "An event on another date": ["moved"],
            "Follow-up shortened": ["cut"],
        }
    assert "Follow-up shortened" in world.page("statistician", "GET", "/trials/cgd/closed").text
