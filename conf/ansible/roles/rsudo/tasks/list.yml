---
- name: List the grants and the commands that are running
  ansible.builtin.command: rsudo-grant list --json
  when: rsudo_can_ask and rsudo_windows | length > 0
  register: rsudo_listed
  check_mode: false
  changed_when: false
