---
- name: Run rsudo-grant check
  ansible.builtin.command: rsudo-grant check
  register: rsudo_check
  check_mode: false
  changed_when: false
  failed_when: false

- name: Show what rsudo-grant warned of
  ansible.builtin.debug:
    msg: "{{ rsudo_warnings }}"
  when: rsudo_warnings | length > 0
  vars:
    rsudo_warnings: >-
      {{ [rsudo_revoked, rsudo_steward_removed, rsudo_steward_added, rsudo_enrolled, rsudo_opened]
         | select('defined')
         | map(attribute='results', default=[]) | flatten
         | map(attribute='stderr_lines', default=[]) | flatten
         + (rsudo_ungated.results | default([])) | map(attribute='stdout_lines', default=[]) | flatten
           | select('search', 'may run the following')
           | map('regex_replace', 'may run.*', 'is no longer gated, and has sudoers rules of their own.')
           | list
         + rsudo_check.stdout_lines | select('match', 'warning:') | list }}

- name: Show the problems that a real run may mend
  ansible.builtin.debug:
    msg: "{{ rsudo_check.stdout_lines | select('match', 'problem:') | list }}"
  when: rsudo_check.rc != 0 and rsudo_is_dry_run and rsudo_has_changed

- name: Require a sound host
  ansible.builtin.assert:
    that: rsudo_check.rc == 0 or (rsudo_is_dry_run and rsudo_has_changed)
    fail_msg: "{{ rsudo_check.stdout or rsudo_check.stderr or rsudo_check.msg }}"
    quiet: true
