"""Scenarios to start from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Preset:
    title: str
    about: str
    scenario: dict[str, object]
    boundary: dict[str, object]


_TRIAL: dict[str, object] = {
    "patients": 600,
    "accrual_months": 24,
    "control_weibull": {"shape": 1, "median_months": 12},
    "dropout_hazard": 0.004,
    "look_events": [170, 255, 340],
}
_SPENDING: dict[str, object] = {
    "method": "spending",
    "family": "obrien_fleming",
    "alpha": 0.05,
    "max_events": 340,
    "planned": [0.5, 0.75, 1],
}

PRESETS = {
    "proportional": Preset(
        "Proportional", "Hazard ratio 0.7 throughout.", _TRIAL | {"hazard_ratio": 0.7}, _SPENDING
    ),
    "delayed": Preset(
        "Delayed",
        "No effect for 4 months, then 0.6.",
        _TRIAL | {"hazard_ratio": [[0, 1], [4, 0.6]]},
        _SPENDING,
    ),
    "fading": Preset(
        "Fading",
        "0.55 at first, and nothing after a year.",
        _TRIAL | {"hazard_ratio": [[0, 0.55], [6, 0.8], [12, 1]]},
        _SPENDING,
    ),
    "gu-lai": Preset(
        "Gu and Lai's (4.11)",
        "Survival is never worse on treatment, yet the evidence rises and then falls.",
        {
            "patients": 400,
            "accrual_months": 12,
            "control_hazard": 0.025,
            "hazard_ratio": [[0, 0.4], [12, 1.3], [36, 1]],
            "look_months": [12, 24, 36, 48],
        },
        {"method": "exit_probabilities", "alphas": [0.0125] * 4},
    ),
}
