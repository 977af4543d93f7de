---
- name: Apply the role with the variables that the scenario gives
  hosts: all
  become: true
  gather_facts: false
  roles:
    - role: rsudo
