"""What has to change for the stored sources to agree with a configuration."""

import sqlite3

from offbeat.monitor.config.initial_model import starting_channels
from offbeat.monitor.config.settings import Settings
from offbeat.monitor.config.sources import Source
from offbeat.monitor.store.enrolment import enrol
from offbeat.monitor.store.enrolment.enrol import StoredSource


class EnrolmentPlan:
    """Making it checks the files of new and changed sources, and changes nothing.

    The other sources resume, and need no files.
    """

    def __init__(self, settings: Settings, stored: dict[str, StoredSource]) -> None:
        self.settings = settings
        self.templates = {source.name: source for source in settings.sources if source.is_template}
        self.named = {source.name: source for source in settings.sources if not source.is_template}
        self._setups = {source.name: source.setup() for source in settings.sources}
        self.channels: dict[str, tuple[str, ...]] = {}
        """By the name of each source or template, as far as they are known."""
        for name in (*self.templates, *self.named, *stored):
            if name in self.channels or (config := self.config_for(name, stored.get(name))) is None:
                continue
            setup, before = self._setups[config.name], stored.get(name)
            if before and not setup.needs_new_model(before.setup):
                self.channels[name] = before.channels
            elif config.name in self.channels and not setup.fleet:
                self.channels[name] = self.channels[config.name]
            else:
                self.channels[name] = starting_channels(name, setup)

    def config_for(self, name: str, stored: StoredSource | None) -> Source | None:
        """A source stays with the template that added it, or else goes to the first that fits."""
        if found := self.named.get(name) or self.templates.get(name):
            return found
        if stored and stored.template in self.templates:
            return self.templates[stored.template]
        return next((one for one in self.templates.values() if one.covers(name)), None)

    def apply(self, db: sqlite3.Connection) -> tuple[dict[str, Source], list[str]]:
        """Gives each source's configuration, and the names of those whose model is replaced."""
        stored, configs, renewed = enrol.stored_sources(db), {}, []
        for name in self.named | stored:
            before = stored.get(name)
            config = None if name in self.templates else self.config_for(name, before)
            if config is None:
                if before and before.is_active:
                    enrol.retire(db, name, "The source has left the configuration.")
                continue
            configs[name], setup = config, self._setups[config.name]
            has_new_query = before is not None and setup.has_new_query(before.setup)
            if before is None or setup.needs_new_model(before.setup):
                channels = self.channels.get(name, ())
                enrol.enrol(db, name, setup, channels if channels or has_new_query else None)
                renewed += [name] if before and before.is_active else []
            elif setup.model_dump() != before.setup.model_dump():
                enrol.resume(db, name, setup)
            if config.is_template and before and (has_new_query or not before.is_active):
                # It returns with its next sample, if it has one.
                if has_new_query or setup.needs_new_model(before.setup):
                    enrol.retire(db, name, "Its query has changed.")
            else:
                enrol.activate(db, name, config.name if config.is_template else None)
        return configs, renewed
