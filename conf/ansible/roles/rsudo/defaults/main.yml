---
# meta/argument_specs.yml describes each of these.
rsudo_state: present

rsudo_package: rsudo
rsudo_package_file: ""
rsudo_allow_unsigned_rpm: false

rsudo_drop_ins: {}
rsudo_rules: []
rsudo_self_approval: true
rsudo_require_seen: false
rsudo_record_sessions: false
rsudo_approvers: []
rsudo_revoked_keys: []
rsudo_krl_file: ""
rsudo_stewards: []
rsudo_roster_scope: ""
rsudo_roster_min_serial: 0
rsudo_roster_file: ""
rsudo_invite: ""
rsudo_users: []
rsudo_watch: true
rsudo_windows: []
