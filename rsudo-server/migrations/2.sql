-- One-time links that sign a browser in.
CREATE TABLE links (
    hash TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    role TEXT NOT NULL,
    scope TEXT NOT NULL,
    expires BIGINT NOT NULL,
    -- The approver who made it, with whom it goes.
    approver TEXT NOT NULL
);

-- The tokens that are browsers' cookies.
CREATE TABLE sessions (
    token TEXT PRIMARY KEY,
    -- The token that was shown to sign in, with which the session ends.
    parent TEXT NOT NULL,
    -- 1 until a session that came from a link has added its device.
    may_add_device BIGINT NOT NULL
);

-- What webhooks are to be sent. A finished row stays, so that no replica sends it again.
CREATE TABLE deliveries (
    id TEXT PRIMARY KEY,
    hook TEXT NOT NULL,
    created BIGINT NOT NULL,
    attempts BIGINT NOT NULL,
    -- When to try next, or 0 once it is finished.
    due BIGINT NOT NULL,
    request TEXT NOT NULL
);
CREATE INDEX deliveries_due ON deliveries (hook, due) WHERE due > 0;
CREATE INDEX deliveries_created ON deliveries (created);
