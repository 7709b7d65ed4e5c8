"""How often G and GS reject at 0.05 when no covariate matters.

Run from the repository's root: .venv/bin/python -m benchmarks.covariate_level
"""

import numpy as np

from app.stats import covariate_process, covariate_test, fleming_harrington

TRIALS, DRAWS, ALPHA = 2000, 199, 0.05
WEIGHTS = [fleming_harrington(rho, gamma) for rho in range(5) for gamma in (0, 0.5, 1)]
SIZES = [(1914, 195), (128, 44)]


def rejects(patients: int, events: int, kind: str, random: np.random.Generator) -> tuple[bool, bool]:
    age = random.normal(55, 8, patients)
    covariates = {
        "age": age,
        "four covariates": np.c_[age, age**2, random.random(patients) < 0.4, random.normal(size=patients)],
        "13 sites": (random.permutation(patients) % 13)[:, None] == np.arange(1, 13),
    }[kind]
    death, follow_up = random.exponential(size=patients), random.uniform(1, 3, patients)
    follow_up *= np.sort(death / follow_up)[events - 1 : events + 1].mean()
    process = covariate_process(np.minimum(death, follow_up), death < follow_up, covariates)
    found = covariate_test(process, WEIGHTS, draws=DRAWS, seed=int(random.integers(2**32)))
    return found.g_p_value <= ALPHA, found.gs_p_value <= ALPHA


def main() -> None:
    random = np.random.default_rng(1)
    for patients, events in SIZES:
        for kind in ("age", "four covariates", "13 sites"):
            levels = np.mean([rejects(patients, events, kind, random) for _ in range(TRIALS)], axis=0)
            g, gs = (f"{level:.3f} ± {np.sqrt(level * (1 - level) / TRIALS):.3f}" for level in levels)
            print(f"{patients:,} patients, {events} events, {kind}: G {g}, GS {gs}", flush=True)


if __name__ == "__main__":
    main()
