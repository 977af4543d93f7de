---
# The first line of each file that the role owns. A drop-in without it is never removed.
rsudo_header: "# Managed by the Ansible role rsudo"

# ansible_check_mode knows of --check, but not of the keyword check_mode on a play or a role.
rsudo_is_dry_run: "{{ rsudo_probe is skipped }}"

# Under a terminal, whatever ssh and sudo have to say is mixed into a script's output.
rsudo_host: "{{ rsudo_survey.stdout_lines | select('match', '[{]') | last | from_json }}"

rsudo_has_package: "{{ rsudo_host.package not in ['not-installed', 'config-files'] }}"

# A dry run installs nothing, so on a new host it has no rsudo-grant to ask.
rsudo_can_ask: "{{ rsudo_host.has_programs or not rsudo_is_dry_run }}"

# A setting at its default is left out, so that it never undoes a stricter one in another file.
rsudo_policy_name: 90-ansible-policy
rsudo_policy:
  policy: >-
    {{ dict(([] if rsudo_self_approval | bool else [('self_approval', false)])
            + ([('require_seen', true)] if rsudo_require_seen | bool else [])) }}
  audit: "{{ {'record_sessions': true} if rsudo_record_sessions | bool else {} }}"
  rule: "{{ rsudo_rules }}"
rsudo_files: >-
  {{ rsudo_drop_ins
     | combine({rsudo_policy_name: rsudo_policy} if rsudo_policy.values() | select | list else {}) }}

rsudo_window_users: "{{ rsudo_windows | map(attribute='user') | list }}"
rsudo_windows_to_revoke: >-
  {{ rsudo_windows | selectattr('state', 'defined') | selectattr('state', '==', 'revoked') | list }}
rsudo_windows_to_open: "{{ rsudo_windows | reject('in', rsudo_windows_to_revoke) | list }}"
rsudo_names: "{{ (rsudo_users + rsudo_window_users) | unique(case_sensitive=true) | list }}"
rsudo_uid_of: "{{ dict(rsudo_names | zip(rsudo_host.uids)) }}"

rsudo_package_folder: /var/cache/rsudo-ansible
rsudo_package_copy: >-
  {{ rsudo_package_folder }}/rsudo.{{ 'deb' if ansible_facts.pkg_mgr == 'apt' else 'rpm' }}
rsudo_newline: "\n"

# An invite holds 192 random bits, so its digest gives nothing away.
rsudo_invite_digest: "{{ rsudo_invite | trim | hash('sha256') }}"

rsudo_grants: "{{ rsudo_listed.stdout | default('[]') | from_json }}"

rsudo_host_stewards: "{{ rsudo_following.results[0].stdout | default('[]') | from_json }}"
rsudo_held: >-
  {{ rsudo_following.results[1].stdout | default('{"scope": null, "serial": 0}') | from_json }}
rsudo_steward_keys: >-
  {{ rsudo_stewards | map(attribute='key') | map('regex_replace', '(?s)\A\s*(\S+)\s+(\S+).*', '\1 \2')
     | list }}
rsudo_stewards_dropped: >-
  {{ rsudo_host_stewards | selectattr('key', 'in', rsudo_host.stewards)
     | rejectattr('key', 'in', rsudo_steward_keys) | list }}

# Whether any step so far has changed, or would change, something that `rsudo-grant check` looks at.
rsudo_has_changed: >-
  {{ [rsudo_would_install, rsudo_apt, rsudo_dnf, rsudo_folder, rsudo_written, rsudo_removed,
      rsudo_setup, rsudo_trusted, rsudo_untrusted, rsudo_distrusted, rsudo_would_join,
      rsudo_krl_placed, rsudo_krl_removed, rsudo_would_remove_steward, rsudo_would_add_steward,
      rsudo_applied]
     | select('defined') | select('changed') | list | length > 0 }}
rsudo_dropped: "{{ rsudo_host.ours | difference(rsudo_users | map('extract', rsudo_uid_of) | list) | sort }}"
