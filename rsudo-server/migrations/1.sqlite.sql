CREATE TRIGGER request_added AFTER INSERT ON requests BEGIN
    INSERT INTO history (time, event, project, hostname, username, id, record, admins_only, search, entry)
    VALUES (NEW.time, NEW.event, NEW.project, NEW.hostname, NEW.username, NEW.id, '', 0, NEW.search, NEW.entry);
END;

CREATE TRIGGER request_changed AFTER UPDATE OF revision ON requests BEGIN
    INSERT INTO history (time, event, project, hostname, username, id, record, admins_only, search, entry)
    VALUES (NEW.time, NEW.event, NEW.project, NEW.hostname, NEW.username, NEW.id, '', 0, NEW.search, NEW.entry);
END;
