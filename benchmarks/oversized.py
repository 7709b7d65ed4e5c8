"""Requests that ask too much, and readers of a very long report, on a scratch server whose memory is capped.

python -m benchmarks.oversized [requests] [readers]

The cap is RLIMIT_DATA, which holds for each process alone, so the server and its typesetter are also
measured together. Postgres is outside it.
"""

import io
import json
import re
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np
import pikepdf

from benchmarks.deployment import PLAN, Child, Deployment, deployment
from benchmarks.speed.large_trial import CUTOFF, LargeTrial
from benchmarks.speed.usage import used

MEMORY_CAP = 2**30
PATIENTS, TERMS, READERS = 5000, 5000, 4
MEBIBYTE = b" " * 2**20
RECORDS = "/trial/records"
HEADER = b"subject,entry_date,end_date,event\n"
_SHEETS = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def trial_with(**fields: Any) -> bytes:
    return json.dumps({"slug": "big", "title": "Big", "plan": PLAN | fields}).encode()


def covariate_test(**fields: Any) -> bytes:
    return trial_with(covariate_tests=[{"covariates": ["age"], **fields}])


def workbook(cell: str, padding_mebibytes: int = 0) -> bytes:
    packed = io.BytesIO()
    with ZipFile(packed, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(
            "xl/workbook.xml",
            f'<workbook xmlns="{_SHEETS}" xmlns:r="{_RELATIONS}">'
            '<sheets><sheet name="a" sheetId="1" r:id="a"/></sheets></workbook>',
        )
        for name, kind, target in [
            ("_rels/.rels", "officeDocument", "xl/workbook.xml"),
            ("xl/_rels/workbook.xml.rels", "worksheet", "worksheets/sheet1.xml"),
        ]:
            relation = f'<Relationship Id="a" Type="{_RELATIONS}/{kind}" Target="{target}"/>'
            archive.writestr(name, f"<Relationships>{relation}</Relationships>")
        with archive.open("xl/worksheets/sheet1.xml", "w") as sheet:
            cells = f'<row><c r="A1"><v>1</v></c></row><row><c r="{cell}"><v>1</v></c></row>'
            sheet.write(f'<worksheet xmlns="{_SHEETS}"><sheetData>{cells}</sheetData></worksheet>'.encode())
            sheet.writelines(repeat(MEBIBYTE, padding_mebibytes))
    return packed.getvalue()


def requests() -> Iterator[tuple[str, str, bytes | Iterator[bytes]]]:
    yield "A plan of 2 MiB", "", MEBIBYTE * 2
    yield "A batch of 401 MiB, of undeclared length", RECORDS, repeat(MEBIBYTE, 401)
    yield "A plan nested 500,000 deep", "", b"[" * 500_000
    yield (
        "A plan with a field nested 900 deep",
        "",
        trial_with(strata=0).replace(b'"strata": 0', b'"strata": ' + b"[" * 900 + b"]" * 900),
    )
    yield "A JSON batch nested 5,000,000 deep", RECORDS, b"[" * 5_000_000
    yield (
        "An XML batch nested 1,000,000 deep",
        RECORDS,
        b'<ODM xmlns="http://www.cdisc.org/ns/odm/v1.3" FileType="Snapshot">' + b"<a>" * 1_000_000,
    )
    yield "A CSV file of 1,000,000 columns", RECORDS, b"a," * 1_000_000 + b"\n1\n"
    yield "A CSV file of 6,000,000 rows", RECORDS, HEADER + b"1,2,3,4\n" * 6_000_000
    yield "A JSON batch of 20,000,000 empty rows", RECORDS, b"[" + b"{}," * 20_000_000 + b"{}]"
    yield "A JSON batch of 9,000,000 empty rows", RECORDS, b"[" + b"{}," * 9_000_000 + b"{}]"
    yield "A workbook with a cell at XFD1048576", RECORDS, workbook("XFD1048576")
    yield "A workbook that unpacks to 1.1 GiB", RECORDS, workbook("A2", 1126)
    yield (
        "A grid of 50,000 weights",
        "",
        trial_with(statistic={"weight": "max_combo", "grid": [[0, 1]] * 50_000}),
    )
    exponents = [step / 10 for step in range(50)]
    yield "A covariate test on 2,500 weights", "", covariate_test(rho=exponents, gamma=exponents)
    yield "A covariate test of 10^12 draws", "", covariate_test(draws=10**12)
    looks = {"method": "exit_probabilities", "alphas": [1e-7] * 50_000}
    yield "A plan of 50,000 looks", "", trial_with(boundary=looks)


def refuse_oversized_requests() -> None:
    with deployment() as site:
        server = site.server(MEMORY_CAP)
        trials = f"{server.address()}/api/v1/trials"
        site.client.post(trials, json={"slug": "trial", "title": "Trial", "plan": PLAN}).raise_for_status()
        statuses = []
        for name, path, body in requests():
            started = time.monotonic()
            answer = site.client.post(
                trials + path, content=body, headers={"Content-Type": "application/json"}
            )
            seconds = time.monotonic() - started
            statuses.append(answer.status_code)
            print(name, answer.status_code, f"{seconds:.2f} s", answer.json()["detail"][:90], sep=" | ")
        print(*re.findall(r"VmHWM.*", Path(f"/proc/{server.process.pid}/status").read_text()))
        site.client.get(f"{server.address()}/healthz").raise_for_status()
        assert set(statuses) <= {400, 413, 422}


def files_with_many_terms() -> tuple[dict[str, Any], list[bytes]]:
    """Simulated. Every term has as many events as every other, so none is left out."""
    trial = LargeTrial.simulated(PATIENTS)
    terms = np.random.default_rng(0).permutation(trial.term.size).reshape(trial.term.shape) % TERMS
    trial = replace(trial, term=terms)
    return trial.plan(), [trial.adsl(), trial.adtte(), trial.adae()]


def download_at_once(site: Deployment, what: str) -> None:
    """From a new server, which has worked nothing out yet. No worker runs."""
    server = site.server(MEMORY_CAP)
    address, health = server.address(), []

    def read() -> bytes:
        answer = site.client.get(f"{address}/api/v1/trials/trial/looks/1/closed.pdf", timeout=1200)
        return answer.raise_for_status().content

    def read_all() -> list[bytes]:
        with ThreadPoolExecutor(READERS) as readers:
            copies = [readers.submit(read) for _ in range(READERS)]
            while wait(copies, timeout=0.5).not_done:
                health.append(site.client.get(f"{address}/healthz").raise_for_status().elapsed)
        return [copy.result() for copy in copies]

    copies, usage = used(site, read_all)
    pages = {len(pikepdf.open(io.BytesIO(copy)).pages) for copy in copies}
    print(
        f"{READERS} readers of {what}",
        f"{min(pages)} pages each",
        f"{usage.seconds:.1f} s, {usage.cpu_seconds:.1f} s of CPU",
        f"{usage.peak_bytes / 2**20:.0f} MiB with the typesetter",
        f"/healthz within {max(health).total_seconds():.2f} s",
        sep=" | ",
    )
    assert server.process.is_alive() and len(pages) == 1 and usage.peak_bytes < MEMORY_CAP
    stop(site, server)


def stop(site: Deployment, server: Child) -> None:
    server.stop()
    site.children.remove(server)


def download_a_long_report() -> None:
    plan, files = files_with_many_terms()
    with deployment() as site:

        def post(*requests: tuple[str, dict[str, Any]]) -> None:
            server = site.server(MEMORY_CAP)
            for path, request in requests:
                site.client.post(f"{server.address()}/api/v1/trials{path}", **request).raise_for_status()
            stop(site, server)

        post(
            ("", {"json": {"slug": "trial", "title": "A simulated trial", "plan": plan}}),
            *((RECORDS, {"content": file}) for file in files),
            ("/trial/looks", {"json": {"cutoff": CUTOFF.isoformat()}}),
        )
        download_at_once(site, f"a draft with {TERMS:,} terms")
        post(("/trial/looks/1/release", {}))
        download_at_once(site, "the same, released but not yet kept")


PARTS = {"requests": refuse_oversized_requests, "readers": download_a_long_report}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
