"""The setting of the kinds whose search stops after an amount of work."""

from pydantic import Field

from freightloop.model.settings_group import SettingsGroup


class SearchSettings(SettingsGroup):
    effort: float = Field(default=1, gt=0, le=1000, description="Multiplies the work of searching and proving.")

    def work(self, usual: float) -> int:
        """An amount of work, such as a number of iterations, multiplied by `effort`."""
        return max(1, round(usual * self.effort))
