"""The settings of sample average approximation, for every kind that uses it."""

from pydantic import Field

from freightloop.model.settings_group import SettingsGroup


class SaaSettings(SettingsGroup):
    samples: int = Field(default=10, ge=1, le=1000, description="Independent samples, each solved on its own.")
    scenarios: int = Field(default=20, ge=1, le=100_000, description="Scenarios in each sample, at first.")
    test_scenarios: int = Field(default=100, ge=1, le=1_000_000, description="Scenarios on which the plan is picked.")
    fresh_scenarios: int = Field(
        default=2000, ge=20, le=10_000_000, description="Further scenarios on which its cost is estimated."
    )
    target_gap: float = Field(default=0.01, ge=0, le=1, description="The samples double in size until this gap is met.")
    max_scenarios: int = Field(default=160, ge=1, le=100_000, description="The size past which they do not grow.")
    workers: int | None = Field(default=None, ge=1, le=256, description="Jobs run at once; by default one per core.")
