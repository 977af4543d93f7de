---
- name: Look at the host
  ansible.builtin.import_tasks: survey.yml
  tags: [rsudo_windows]

- name: Put rsudo in place
  ansible.builtin.import_tasks: present.yml
  when: rsudo_state == 'present'

- name: Take rsudo out
  ansible.builtin.import_tasks: absent.yml
  when: rsudo_state == 'absent'
