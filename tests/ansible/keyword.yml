---
- name: Ask for a dry run with the keyword, not the option
  hosts: all
  become: true
  gather_facts: false
  check_mode: true
  roles:
    - role: rsudo
