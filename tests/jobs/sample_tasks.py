"""Tasks that leave their marks in the table of settings. A child process can import them from here."""

import os

from sqlalchemy import text

from app.jobs.tasks import task


def mark(context, name, value=""):
    with context.database.transaction() as session:
        session.execute(
            text(
                "INSERT INTO setting VALUES (:name, :value || current_user)"
                " ON CONFLICT (name) DO UPDATE SET value = setting.value || ',' || excluded.value"
            ),
            {"name": f"job {name}", "value": value},
        )


@task("test.note")
def note(context, number):
    mark(context, number)


@task("test.tick", cron="* * * * *")
def tick(context):
    mark(context, "tick")


def give_up(context, number):
    mark(context, f"gave up {number}")


@task("test.fail", attempts=2, on_failure=give_up)
def fail(context, number):
    mark(context, number)
    raise KeyError("obecalP"[::-1])


@task("test.spin", heavy=True)
def spin(context):
    mark(context, "spin", f"{os.getpid()} ")
    sum(range(10**12))  # Never lets go of the interpreter's lock.


@task("test.die", heavy=True, attempts=1, on_failure=give_up)
def die(context, number):
    os._exit(1)
