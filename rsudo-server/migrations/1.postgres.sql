-- Notifications go out with the commit, so no replica misses what another has acknowledged.

CREATE FUNCTION request_changed() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    INSERT INTO history (time, event, project, hostname, username, id, record, admins_only, search, entry)
    VALUES (NEW.time, NEW.event, NEW.project, NEW.hostname, NEW.username, NEW.id, '', 0, NEW.search, NEW.entry);
    PERFORM pg_notify('rsudo', 'request ' || NEW.id);
    RETURN NULL;
END $$;
CREATE TRIGGER request_changed AFTER INSERT OR UPDATE OF revision ON requests
    FOR EACH ROW EXECUTE FUNCTION request_changed();

CREATE FUNCTION windows_changed() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    PERFORM pg_notify('rsudo', 'windows ' || NEW.project || ' ' || NEW.hostname);
    RETURN NULL;
END $$;
CREATE TRIGGER grant_changed AFTER INSERT OR UPDATE ON grants
    FOR EACH ROW EXECUTE FUNCTION windows_changed();
CREATE TRIGGER revocation_added AFTER INSERT ON revocations
    FOR EACH ROW EXECUTE FUNCTION windows_changed();
