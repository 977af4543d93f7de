---
# Nothing has been changed yet. The messages repeat no value but names, since a value that is in the
# wrong place may be a secret.
- name: Refuse to lock Ansible out
  ansible.builtin.assert:
    that:
      - not rsudo_host.login_is_enrolled
      - rsudo_host.login == 0 or rsudo_host.login not in rsudo_gated | map('extract', rsudo_uid_of)
    fail_msg: >-
      Ansible gets root through sudo as uid {{ rsudo_host.login }}, and gating that account would lock
      it out. Keep it out of rsudo_users, rsudo_windows and the group rsudo, and unenrolled, or log
      in as another.
    quiet: true
  vars:
    rsudo_gated: "{{ rsudo_users + rsudo_windows_to_open | map(attribute='user') | list }}"

- name: Refuse variables that cannot work
  ansible.builtin.assert:
    that: rsudo_faults | length == 0
    fail_msg: "{{ rsudo_faults }}"
    quiet: true
  vars:
    rsudo_faults: "{{ lookup('ansible.builtin.template', 'faults.j2') | default('', true) | trim }}"

- name: Name the accounts that do not exist yet
  ansible.builtin.debug:
    msg: There is no account {{ item }}. A real run fails unless an earlier task makes it.
  loop: "{{ rsudo_uid_of | dict2items | selectattr('value', 'none') | map(attribute='key') | list }}"
