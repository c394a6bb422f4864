"""The tables, version by version."""

MIGRATIONS = (
    """
    CREATE TABLE meta (key TEXT PRIMARY KEY, value);
    INSERT INTO meta VALUES ('identity', lower(hex(randomblob(8))));

    CREATE TABLE sources (
        id INTEGER PRIMARY KEY,
        name TEXT NOT NULL UNIQUE,
        active INTEGER NOT NULL DEFAULT 1,    -- 0 once it has left the configuration
        channels TEXT NOT NULL DEFAULT '[]',
        -- Kept by the intake.
        samples INTEGER NOT NULL DEFAULT 0,   -- all that were ever stored
        rows INTEGER NOT NULL DEFAULT 0,      -- those of them that came in time order
        repeated INTEGER NOT NULL DEFAULT 0,
        newest INTEGER NOT NULL DEFAULT -1,
        heard INTEGER,                        -- when a usable sample last arrived
        pause REAL NOT NULL DEFAULT 0,        -- the longest recent wait for one, in seconds
        backfill INTEGER NOT NULL DEFAULT 0,  -- rows of history that the device itself gave
        -- Kept by the scorer.
        scored INTEGER NOT NULL DEFAULT 0,
        scored_to INTEGER NOT NULL DEFAULT -1,
        level REAL,                           -- the latest score over its threshold
        method TEXT,                          -- NULL while it has no model
        cluster INTEGER
    );

    -- Apart from `sources`, whose pages are rewritten with every sample.
    CREATE TABLE setups (
        source INTEGER PRIMARY KEY REFERENCES sources,
        setup TEXT NOT NULL,
        notes TEXT NOT NULL DEFAULT '[]',
        grouping TEXT
    );

    CREATE TABLE checkpoints (
        source INTEGER PRIMARY KEY REFERENCES sources,
        saved INTEGER NOT NULL,
        origin INTEGER NOT NULL,              -- the row with which the stream began
        scored INTEGER NOT NULL,
        scored_to INTEGER NOT NULL,
        uses_times INTEGER NOT NULL,          -- 0 if the samples' step is not the model's
        stream BLOB NOT NULL
    );

    CREATE TABLE samples (
        id INTEGER PRIMARY KEY,
        source INTEGER NOT NULL REFERENCES sources,
        time INTEGER NOT NULL,
        timed INTEGER NOT NULL,               -- 0 if `time` is only the time of arrival
        row INTEGER,                          -- NULL for a late sample, which is not scored
        arrived INTEGER NOT NULL,
        observed BLOB NOT NULL,               -- a little-endian float64 for each channel
        expected BLOB,
        score REAL,
        threshold REAL,
        delay INTEGER,                        -- from arrival to score
        UNIQUE (source, time)
    );

    CREATE TABLE events (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        source INTEGER NOT NULL REFERENCES sources,
        type TEXT NOT NULL,
        first INTEGER NOT NULL,
        opened INTEGER NOT NULL,
        closed INTEGER,
        acknowledged INTEGER,
        details TEXT NOT NULL
    );
    CREATE INDEX events_by_source ON events (source, type, first);
    CREATE INDEX open_events ON events (source) WHERE closed IS NULL;
    CREATE INDEX unseen_events ON events (source) WHERE acknowledged IS NULL;

    CREATE TABLE outbox (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        created INTEGER NOT NULL,
        alert TEXT NOT NULL
    );

    CREATE TABLE deliveries (
        channel TEXT PRIMARY KEY,
        sent INTEGER NOT NULL,                -- the last alert that the channel took
        storm_to INTEGER NOT NULL DEFAULT 0   -- the end of a storm, so that a retry is the same
    );
    """,
    """
    -- Raised whenever a source's setup changes, so that its scorer loads it again.
    ALTER TABLE sources ADD COLUMN generation INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE sources ADD COLUMN template TEXT;     -- the name with a * that added it
    ALTER TABLE sources ADD COLUMN deleted INTEGER NOT NULL DEFAULT 0;  -- 1 while samples remain
    ALTER TABLE checkpoints ADD COLUMN filters TEXT NOT NULL DEFAULT '{}';

    ALTER TABLE samples ADD COLUMN muted INTEGER NOT NULL DEFAULT 0;
    -- 1 if the gap before it is no news: it was told as a silence, or was not the source's doing.
    ALTER TABLE samples ADD COLUMN excused INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE samples ADD COLUMN band BLOB;         -- each channel's lower limit, then each upper

    ALTER TABLE events ADD COLUMN severity TEXT NOT NULL DEFAULT 'warning';
    ALTER TABLE events ADD COLUMN suppressed TEXT;    -- why no alert was sent
    ALTER TABLE events ADD COLUMN resembles INTEGER;  -- the event whose verdict suppressed it
    ALTER TABLE events ADD COLUMN fault INTEGER;      -- the operator's verdict
    ALTER TABLE events ADD COLUMN pattern TEXT;       -- kept while the verdict is "not a fault"
    ALTER TABLE events ADD COLUMN started INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE events ADD COLUMN revision INTEGER NOT NULL DEFAULT 0;
    UPDATE events SET severity = 'info' WHERE type = 'group';
    UPDATE events SET started = coalesce(
        strftime('%s', json_extract(details, '$.start')) * 1000000, opened
    );
    CREATE INDEX events_by_start ON events (started);
    CREATE INDEX patterns ON events (source) WHERE pattern IS NOT NULL;
    CREATE TRIGGER revise_event AFTER UPDATE ON events WHEN new.revision = old.revision BEGIN
        UPDATE events SET revision = revision + 1 WHERE id = new.id;
    END;

    ALTER TABLE deliveries ADD COLUMN place TEXT;     -- where the configuration lists the channel

    CREATE TABLE mutes (id INTEGER PRIMARY KEY AUTOINCREMENT, mute TEXT NOT NULL);

    -- MQTT messages with no time, kept until the broker's whole queue has come.
    CREATE TABLE queued_messages (
        id INTEGER PRIMARY KEY,
        session TEXT NOT NULL,
        topic TEXT NOT NULL,
        since INTEGER NOT NULL,               -- when the broker began to queue
        payload BLOB NOT NULL
    );
    """,
    """
    -- Older samples, compressed. Those of earlier versions move here while the monitor runs.
    CREATE TABLE blocks (
        id INTEGER PRIMARY KEY,
        source INTEGER NOT NULL REFERENCES sources,
        first INTEGER NOT NULL,               -- times; blocks overlap where late samples came
        last INTEGER NOT NULL,
        arrived INTEGER NOT NULL,             -- of the sample that came last
        count INTEGER NOT NULL,
        content BLOB NOT NULL
    );
    CREATE INDEX blocks_by_time ON blocks (source, last, first);
    CREATE INDEX blocks_by_arrival ON blocks (arrived);
    ALTER TABLE sources ADD COLUMN packed INTEGER NOT NULL DEFAULT 0;  -- rows tried for blocks

    -- Samples from a clock that was ahead. True samples may come for the same times.
    CREATE TABLE strays (
        id INTEGER PRIMARY KEY,
        source INTEGER NOT NULL REFERENCES sources,
        time INTEGER NOT NULL,
        arrived INTEGER NOT NULL,
        observed BLOB NOT NULL
    );
    CREATE INDEX strays_by_source ON strays (source);
    ALTER TABLE sources ADD COLUMN set_aside INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE sources ADD COLUMN behind INTEGER NOT NULL DEFAULT 0;  -- late samples in a row
    """,
)
"""Script n takes the schema from version n to n + 1. A released script never changes."""
VERSION = len(MIGRATIONS)
