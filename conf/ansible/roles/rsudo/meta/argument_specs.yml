---
argument_specs:
  main:
    short_description: Install, configure and remove the host side of rsudo
    description:
      - Needs root. Ends with C(rsudo-grant check), and fails if the host is not sound.
      - Drop-ins, rules, keys, stewards and enrolments that the role made go away when they leave
        its variables. Those that were made by hand are left alone.
    options:
      rsudo_state:
        description: C(absent) unwires sudo, then removes the package and all of rsudo's files.
        type: str
        choices: [present, absent]
        default: present
      rsudo_package:
        description: What to install from the host's repositories, with a version if you like.
        type: str
        default: rsudo
      rsudo_package_file:
        description: A .deb or .rpm on the control node, to install instead.
        type: str
        default: ""
      rsudo_allow_unsigned_rpm:
        description: Turn off dnf's check of signatures, also for any dependency that it installs.
        type: bool
        default: false
      rsudo_drop_ins:
        description:
          - The files in /etc/rsudo.d, by name without C(.toml).
          - Each is TOML text, or a mapping of sections in which C(rule) is a list.
        type: dict
        default: {}
      rsudo_rules:
        description:
          - Who may do what. The first that matches decides.
          - They go to /etc/rsudo.d/90-ansible-policy.toml, after the rules of files that sort earlier.
        type: list
        elements: dict
        default: []
        options:
          users:
            description: Account names, and groups as C(%NAME). Left out, it matches everyone.
            type: list
            elements: str
          commands:
            description: Command patterns. Left out, it matches any command.
            type: list
            elements: str
          run_as:
            description: Whom the command runs as. Left out, it matches anyone.
            type: list
            elements: str
          action:
            description: C(allow) asks nobody, and C(deny) holds even under a grant.
            type: str
            choices: [allow, approve, deny]
          approvers:
            description: The names, or patterns for them, whose approval counts.
            type: list
            elements: str
          quorum:
            description: How many of them must approve.
            type: int
          max_grant:
            description: The longest window, like C(30m).
            type: str
          self_approval:
            description: Whether an approver with the requester's name counts.
            type: bool
          require_seen:
            description: Refuse input, files or variables that the approver cannot see.
            type: bool
      rsudo_self_approval:
        description: With C(false), an approver with the requester's name counts only where a rule says so.
        type: bool
        default: true
      rsudo_require_seen:
        description: Refuse what the approver cannot see, unless a rule says otherwise.
        type: bool
        default: false
      rsudo_record_sessions:
        description: Have sudo record what gated users' commands print, for C(sudoreplay).
        type: bool
        default: false
      rsudo_approvers:
        description: The keys that may approve on the host.
        type: list
        elements: dict
        default: []
        options:
          name:
            description: The person or, for an authority, patterns for the names it may certify.
            type: str
            required: true
          key:
            description: One OpenSSH public key. A passkey's has its C(origin=) after it.
            type: str
            required: true
          cert_authority:
            description: The key is an SSH certificate authority.
            type: bool
          valid_after:
            description: Not before this time, as YYYYMMDD[HHMM[SS]] in UTC.
            type: str
          valid_before:
            description: Not after this time, as YYYYMMDD[HHMM[SS]] in UTC.
            type: str
      rsudo_revoked_keys:
        description: Public keys, certificates or C(SHA256:) fingerprints that must never count.
        type: list
        elements: str
        default: []
      rsudo_krl_file:
        description: A key revocation list from C(ssh-keygen -k), on the controller.
        type: str
        default: ""
      rsudo_stewards:
        description: The keys whose rosters the host takes.
        type: list
        elements: dict
        default: []
        options:
          name:
            description: The person.
            type: str
            required: true
          key:
            description: One OpenSSH public key. A passkey's has its C(origin=) after it.
            type: str
            required: true
      rsudo_roster_scope:
        description:
          - The one scope that the host follows, like C(acme/web), C(acme/*) or C(*). Stewards need it.
          - The role does not move a host that already follows another.
        type: str
        default: ""
      rsudo_roster_min_serial:
        description:
          - The least serial that the host takes, so that a new host cannot be given an old roster.
          - It is set with the stewards, and never falls.
        type: int
        default: 0
      rsudo_roster_file:
        description: A signed roster on the control node. It is passed over if the host holds a later one.
        type: str
        default: ""
      rsudo_invite:
        description:
          - What C(rsudo-server invite) printed.
          - Without one, the host's registration is left as it is.
        type: str
        no_log: true
      rsudo_users:
        description: The accounts to enrol. They must exist.
        type: list
        elements: str
        default: []
      rsudo_watch:
        description: Whether rsudo-watch.service runs. Ignored on a host without systemd.
        type: bool
        default: true
      rsudo_windows:
        description:
          - Grants to open or revoke, at most one for each user.
          - A window that has ended is opened again by the next run that lists it.
        type: list
        elements: dict
        default: []
        options:
          user:
            description: The holder.
            type: str
            required: true
          state:
            description: C(open) replaces the user's other grants, and C(revoked) ends them all.
            type: str
            choices: [open, revoked]
            default: open
          duration:
            description: Minutes, or a time like C(90s) or C(1h30m). Needed to open a window.
            type: str
          commands:
            description: Allow only commands that match these patterns.
            type: list
            elements: str
          run_as:
            description: Allow running only as this USER[:GROUP].
            type: str
          uses:
            description: End the grant after this many commands.
            type: int
          reason:
            description: Why, for the record.
            type: str
          hard:
            description: End commands that are still running at expiry. Needs the service.
            type: bool
          kill:
            description: When revoking, also end the commands that were admitted.
            type: bool
