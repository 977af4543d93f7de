---
# A block, so that a key which somebody revoked by hand stays revoked.
- name: List the revoked keys
  ansible.builtin.blockinfile:
    path: /etc/rsudo/revoked_keys
    block: "{{ rsudo_revoked_keys | map('trim') | join(rsudo_newline) }}"
    marker: "{{ rsudo_header }}: {mark}"
    state: "{{ 'present' if rsudo_revoked_keys else 'absent' }}"
    create: true
    owner: root
    group: root
    mode: "0644"
  when: not rsudo_host.has_krl
  register: rsudo_distrusted

- name: Remove the KRL
  ansible.builtin.file:
    path: /etc/rsudo/revoked_keys.d/ansible.krl
    state: absent
  when: rsudo_krl_file | length == 0
  register: rsudo_krl_removed

- name: Trust the approvers
  ansible.builtin.template:
    src: approvers.j2
    dest: /etc/rsudo/approvers.d/ansible
    owner: root
    group: root
    mode: "0644"
  vars:
    rsudo_people: "{{ rsudo_approvers }}"
  when: rsudo_approvers | length > 0
  register: rsudo_trusted

- name: Remove the last approvers
  ansible.builtin.file:
    path: /etc/rsudo/approvers.d/ansible
    state: absent
  when: rsudo_approvers | length == 0
  register: rsudo_untrusted
