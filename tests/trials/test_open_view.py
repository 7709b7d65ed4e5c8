from datetime import date, timedelta

from tests.support.world import TRIAL, record


def test_every_patient_of_the_endpoint_counts_whatever_their_arm(world):
    world.send(
        [
            record("1", arm="Placebo", event=1),
            record("2", arm="Interferon", event=1, end_date="1989-01-02"),
            record("3", arm="Observation", event=1),
            record("4", entry_date="1989-01-02", end_date="1989-03-01"),
            record("1", endpoint="death", event=1),
        ]
    )
    closed = world.release("1989-01-01")
    view = world.api("blinded", "GET", TRIAL).json()
    assert (view["patients"], view["events"], view["planned_events"]) == (4, 3, 44)
    assert view["patients_by_date"] == [
        {"date": "1988-09-01", "total": 3},
        {"date": "1989-01-02", "total": 4},
    ]
    assert view["events_by_date"] == [{"date": "1989-01-01", "total": 2}, {"date": "1989-01-02", "total": 3}]
    assert (view["looks"][0]["patients"], view["looks"][0]["events"]) == (3, 2)
    assert (closed["patients"], closed["events"]) == (2, 1)


def test_a_long_series_is_thinned_to_true_points(world):
    start = date(1986, 1, 1)
    world.send([record(str(day), entry_date=str(start + timedelta(day))) for day in range(700)])
    points = world.api("blinded", "GET", TRIAL).json()["patients_by_date"]
    assert (len(points), points[0]["total"], points[-1]["total"]) == (200, 1, 700)
    assert all(point["date"] == str(start + timedelta(point["total"] - 1)) for point in points)
