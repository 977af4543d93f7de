---
# Written first, so that even after an interruption the role knows whom it may unenrol.
- name: Record whom the role enrols
  ansible.builtin.copy:
    content: |
      {{ rsudo_header }}: the uids that it unenrols when they leave rsudo_users.
      {% for uid in rsudo_users | map('extract', rsudo_uid_of) | select | unique | sort %}
      {{ uid }}
      {% endfor %}
    dest: /etc/rsudo/ansible-users
    owner: root
    group: root
    mode: "0644"

- name: Enrol the users
  ansible.builtin.command:
    argv: [rsudo-grant, enroll, --, "{{ item }}"]
    creates: /etc/rsudo/enrolled/{{ rsudo_uid_of[item] or 'unknown' }}
  loop: "{{ rsudo_users }}"
  register: rsudo_enrolled
