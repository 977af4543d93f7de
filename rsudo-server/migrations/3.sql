-- How many tokens lie between this one and a login, a link or the local administrator. Nobody knows
-- that of the tokens that exist, so none of them counts as the first.
ALTER TABLE tokens ADD COLUMN depth BIGINT NOT NULL DEFAULT 1;
CREATE INDEX tokens_owner ON tokens (owner);

-- Two replicas cannot give out the same turn, so a user's limit needs no lock.
DROP INDEX requests_user;
CREATE UNIQUE INDEX requests_user ON requests (hostname, username, user_turn);

CREATE INDEX requests_client ON requests (client, deadline) WHERE status = 'pending';
CREATE INDEX grants_host ON grants (hostname, expires) WHERE closed = 0;
