-- Times are seconds since 1970. No column is null: '' and 0 stand for nothing.

CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);

CREATE TABLE clients (
    id TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL UNIQUE,
    status TEXT NOT NULL,
    hostname TEXT NOT NULL,
    host_id TEXT NOT NULL,
    username TEXT NOT NULL,
    project TEXT NOT NULL,
    created BIGINT NOT NULL
);
CREATE UNIQUE INDEX clients_names ON clients (LOWER(hostname), username) WHERE status = 'active';

CREATE TABLE invites (
    id TEXT PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    project TEXT NOT NULL,
    kind TEXT NOT NULL,
    uses_left BIGINT NOT NULL,
    expires BIGINT NOT NULL
);

CREATE TABLE approvers (
    id TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL UNIQUE,
    name TEXT NOT NULL,
    public_key TEXT NOT NULL,
    authority BIGINT NOT NULL,
    role TEXT NOT NULL,
    scope TEXT NOT NULL
);

CREATE TABLE tokens (
    id TEXT PRIMARY KEY,
    hash TEXT NOT NULL,
    owner TEXT NOT NULL,
    -- The approver whose login this token descends from, and with whom it goes.
    approver TEXT NOT NULL,
    description TEXT NOT NULL,
    role TEXT NOT NULL,
    scope TEXT NOT NULL,
    created BIGINT NOT NULL,
    expires BIGINT NOT NULL,
    -- The latest expiry that a token made with this one may have.
    horizon BIGINT NOT NULL,
    disabled BIGINT NOT NULL
);

CREATE TABLE login_nonces (nonce TEXT PRIMARY KEY, seen BIGINT NOT NULL);

CREATE TABLE requests (
    seq {serial},
    id TEXT NOT NULL UNIQUE,
    nonce TEXT NOT NULL UNIQUE,
    status TEXT NOT NULL,
    revision BIGINT NOT NULL,
    client TEXT NOT NULL,
    client_kind TEXT NOT NULL,
    project TEXT NOT NULL,
    hostname TEXT NOT NULL,
    username TEXT NOT NULL,
    session TEXT NOT NULL,
    -- The how-manieth request of its user and of its session this is, so that a rate limit is one
    -- look-up however high it is set.
    user_turn BIGINT NOT NULL,
    session_turn BIGINT NOT NULL,
    received_ms BIGINT NOT NULL,
    deadline BIGINT NOT NULL,
    quorum BIGINT NOT NULL,
    approvals BIGINT NOT NULL,
    window_until BIGINT NOT NULL,
    command TEXT NOT NULL,
    document TEXT NOT NULL,
    -- The latest change. A trigger copies it to the history, so the two cannot disagree.
    time BIGINT NOT NULL,
    event TEXT NOT NULL,
    search TEXT NOT NULL,
    entry TEXT NOT NULL
);
CREATE INDEX requests_user ON requests (hostname, username, user_turn);
CREATE INDEX requests_session ON requests (hostname, username, session, session_turn);
CREATE INDEX requests_pending ON requests (seq) WHERE status = 'pending';
CREATE INDEX requests_due ON requests (deadline) WHERE status = 'pending';
CREATE INDEX requests_windows ON requests (window_until) WHERE window_until > 0;

CREATE TABLE history (
    seq {serial},
    time BIGINT NOT NULL,
    event TEXT NOT NULL,
    project TEXT NOT NULL,
    hostname TEXT NOT NULL,
    username TEXT NOT NULL,
    id TEXT NOT NULL,
    -- A host's own id for an event that it reported.
    record TEXT NOT NULL,
    admins_only BIGINT NOT NULL,
    search TEXT NOT NULL,
    entry TEXT NOT NULL
);
CREATE UNIQUE INDEX history_records ON history (hostname, record) WHERE record <> '';

CREATE TABLE grants (
    id TEXT NOT NULL,
    hostname TEXT NOT NULL,
    project TEXT NOT NULL,
    username TEXT NOT NULL,
    request TEXT NOT NULL,
    command TEXT NOT NULL,
    expires BIGINT NOT NULL,
    closed BIGINT NOT NULL,
    PRIMARY KEY (id, hostname)
);
CREATE INDEX grants_request ON grants (request);
CREATE INDEX grants_open ON grants (expires) WHERE closed = 0;

CREATE TABLE revocations (
    hostname TEXT NOT NULL,
    position BIGINT NOT NULL,
    id TEXT NOT NULL,
    project TEXT NOT NULL,
    actor TEXT NOT NULL,
    time BIGINT NOT NULL,
    PRIMARY KEY (hostname, position)
);
CREATE INDEX revocations_id ON revocations (id);
