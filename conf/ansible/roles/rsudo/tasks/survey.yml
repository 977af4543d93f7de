---
- name: Find the package and service managers
  ansible.builtin.setup:
    gather_subset: ["!all", "!min", pkg_mgr, service_mgr]
  when: ansible_facts.pkg_mgr is undefined or ansible_facts.service_mgr is undefined

- name: Require apt or dnf
  ansible.builtin.assert:
    that: ansible_facts.pkg_mgr in ['apt', 'dnf', 'dnf5']
    fail_msg: The role needs apt or dnf, and this host has {{ ansible_facts.pkg_mgr }}.
    quiet: true

- name: Find out whether this is a dry run
  ansible.builtin.command: "true"
  register: rsudo_probe
  changed_when: false

# The argument specification accepts a string for a list, but leaves the variable a string.
- name: Require lists where lists are meant
  ansible.builtin.assert:
    that: rsudo_lists | select('string') | list == []
    fail_msg: rsudo_users, rsudo_revoked_keys and a window's commands take lists, like [bob].
    quiet: true
  vars:
    rsudo_lists: >-
      {{ [rsudo_users, rsudo_revoked_keys]
         + rsudo_windows | map(attribute='commands', default=[]) | list }}

- name: Look up the accounts and what is installed
  ansible.builtin.script:
    cmd: survey.sh {{ rsudo_names | map('quote') | join(' ') }}
    executable: /bin/sh
  register: rsudo_survey
  check_mode: false
  changed_when: false
