-- 100,000 hosts in 200 projects, each with a window open, and a year in which they made a third of a
-- million requests. Each request has three entries in the history, shaped as the server writes them.

-- This keeps the triggers from sending a million notifications.
SET session_replication_role = replica;

CREATE TEMPORARY TABLE hosts AS
SELECT i AS host, md5('client' || i) AS client,
    (ARRAY['web', 'db', 'cache', 'build', 'edge'])[1 + i % 5] || '-' || (i * 7919 % 100000) AS hostname,
    'org' || (i % 20) || '/project' || (i / 20 % 10) AS project, 'org' || (i % 20) || '/*' AS scope
FROM generate_series(0, 99999) AS i;

INSERT INTO clients (id, fingerprint, status, hostname, host_id, username, project, created,
    roster_scope, roster_serial, roster_seen)
SELECT client, 'SHA256:' || rtrim(encode(sha256(client::bytea), 'base64'), '='), 'active', hostname,
    md5(client), '', project, 1700000000 + host, scope, 1, 1700000000
FROM hosts;

INSERT INTO grants (id, hostname, project, username, request, command, expires, closed)
SELECT md5('grant' || host), hostname, project, 'user' || (host % 1000), '', '*',
    extract(epoch FROM now())::bigint + 7200 + host % 3600, 0
FROM hosts;

INSERT INTO approvers (id, fingerprint, name, public_key, authority, role, scope)
SELECT client, 'SHA256:' || client, 'approver' || host, 'ssh-ed25519 ' || client || client, 0, 'writer', scope
FROM hosts WHERE host < 10000;

INSERT INTO tokens (id, hash, owner, approver, description, role, scope, created, expires, horizon, disabled)
SELECT client, client || client, 'approver' || host, client, 'login', 'writer', scope, 1700000000 + host, 0, 0, 0
FROM hosts WHERE host < 10000;

INSERT INTO invites (id, hash, project, kind, uses_left, expires)
SELECT client, client || client, project, 'host', 1, extract(epoch FROM now())::bigint + 7200 + host
FROM hosts WHERE host < 10000;

CREATE TEMPORARY TABLE asked AS
SELECT i, md5('request' || i) AS id, hostname, project, client, 'user' || (i % 997) AS username,
    extract(epoch FROM now())::bigint - (333334 - i) * 94 AS time,
    (ARRAY['/usr/bin/systemctl restart nginx', '/usr/bin/apt-get install package' || (i % 5000),
        '/usr/bin/journalctl -u worker' || (i % 300), '/usr/bin/tee /etc/app/' || (i % 50) || '.conf'
    ])[1 + i % 4] AS command,
    CASE WHEN i = 1000 THEN 'the zeppelin is leaking' WHEN i % 200 = 0 THEN 'incident ' || i
        ELSE 'ticket ' || i END AS reason
FROM generate_series(1, 333334) AS i JOIN hosts ON host = i::bigint * 7907 % 100000 ORDER BY i;

INSERT INTO requests (id, nonce, status, revision, client, client_kind, project, hostname, username,
    session, user_turn, session_turn, received_ms, deadline, quorum, approvals, window_until, command,
    document, time, event, search, entry)
SELECT id, md5(id), CASE WHEN i % 10000 = 0 THEN 'rejected' ELSE 'approved' END, 1, client, 'host',
    project, hostname, username, '', i, 0, time * 1000, time + 300, 1, 1, 0, command, repeat(id, 30),
    time, 'approve', concat_ws(E'\n', hostname, username, id, command, reason), '{}'
FROM asked;

INSERT INTO history (time, event, project, hostname, username, id, record, admins_only, search, entry)
SELECT time, event, project, hostname, username, id, record, 0,
    concat_ws(E'\n', hostname, username, id, command, actor, detail, record),
    json_build_object('time', to_char(to_timestamp(time) AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"'),
        'source', source, 'event', event, 'project', project, 'host', hostname, 'user', username,
        'subject', id, 'command', command, 'client', client, 'actor', actor,
        'details', json_build_object('detail', detail, 'record', record))::text
FROM asked, LATERAL (VALUES
    ('server', 'request', '', '', reason || E'\nroot\npending'),
    ('server', CASE WHEN i % 10000 = 0 THEN 'reject' ELSE 'approve' END, 'approver' || (i % 100), '',
        'sha256:' || lower(encode(sha256((i % 100)::text::bytea), 'base64')) || E'\napproved'),
    ('host', 'admission', 'approver' || (i % 100), md5('record' || i), E'allow\nroot\n/home/' || username)
) AS entries (source, event, actor, record, detail);
