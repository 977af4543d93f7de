-- Earlier servers read whole rows, and refuse any schema but their own.
INSERT INTO settings (name, value) VALUES ('oldest_for_schema_5', '5');

-- The latest roster of each scope.
CREATE TABLE rosters (
    scope TEXT PRIMARY KEY,
    serial BIGINT NOT NULL,
    issued BIGINT NOT NULL,
    expires BIGINT NOT NULL,
    steward TEXT NOT NULL,
    document TEXT NOT NULL,
    -- The SHA-256 of the document, by which a host says that it has refused it.
    digest TEXT NOT NULL,
    -- The document before it, which comes back if this one is withdrawn.
    previous TEXT NOT NULL
);

-- The roster that a host says it holds, and when it first said so.
ALTER TABLE clients ADD COLUMN roster_scope TEXT NOT NULL DEFAULT '';
ALTER TABLE clients ADD COLUMN roster_serial BIGINT NOT NULL DEFAULT 0;
ALTER TABLE clients ADD COLUMN roster_seen BIGINT NOT NULL DEFAULT 0;

-- Whose approvals the host wants, in JSON; and a line for each panel that is not yet met.
ALTER TABLE requests ADD COLUMN panels TEXT NOT NULL DEFAULT '';
ALTER TABLE requests ADD COLUMN waiting_for TEXT NOT NULL DEFAULT '';

-- The SSH certificate that each key last logged in with, which says on which panels it sits.
CREATE TABLE login_certificates (
    fingerprint TEXT PRIMARY KEY,
    approver TEXT NOT NULL,
    owner TEXT NOT NULL,
    certificate TEXT NOT NULL,
    expires BIGINT NOT NULL
);
CREATE INDEX login_certificates_owner ON login_certificates (owner);

-- The orders in which lists are paged.
CREATE INDEX clients_listed ON clients (hostname, username, id);
CREATE INDEX clients_waiting ON clients (created) WHERE status = 'pending';
CREATE INDEX approvers_listed ON approvers (name, id);
CREATE INDEX tokens_listed ON tokens (created, id);
CREATE INDEX invites_listed ON invites (expires, id) WHERE uses_left > 0;
