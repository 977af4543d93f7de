---
# Every stopping place leaves sudo working. What takes access away does not wait for the server,
# and nobody is gated before they have a way to ask.
- name: Refuse what cannot work
  ansible.builtin.import_tasks: refuse.yml
  tags: [rsudo_windows]

- name: Revoke windows
  ansible.builtin.import_tasks: revoke.yml
  when: rsudo_host.has_programs
  tags: [rsudo_windows]

- name: Install the package
  ansible.builtin.import_tasks: install.yml

- name: Validate the files
  ansible.builtin.import_tasks: validate.yml
  when: rsudo_can_ask

- name: Revoke keys by a KRL
  ansible.builtin.import_tasks: krl.yml

- name: Configure and wire in
  ansible.builtin.import_tasks: configure.yml

- name: Place the keys
  ansible.builtin.import_tasks: keys.yml

- name: Unenrol the users who were dropped
  ansible.builtin.command:
    argv: [rsudo-grant, unenroll, "#{{ item }}"]
    removes: /etc/rsudo/enrolled/{{ item }}
  loop: "{{ rsudo_dropped }}"

- name: Look for older sudoers rules, which apply to them again
  ansible.builtin.command:
    argv: [sh, -c, 'name=$(id -nu "$0") && sudo -n -l -U "$name"', "{{ item }}"]
  environment: {LC_ALL: C}
  loop: "{{ [] if rsudo_is_dry_run else rsudo_dropped }}"
  register: rsudo_ungated
  changed_when: false
  failed_when: false

- name: Follow the stewards
  ansible.builtin.import_tasks: stewards.yml
  when: (rsudo_stewards + rsudo_host.stewards) | length > 0 or rsudo_roster_file | length > 0

- name: Join the server
  ansible.builtin.import_tasks: join.yml
  when: rsudo_invite | length > 0

- name: Enrol users
  ansible.builtin.import_tasks: enrol.yml

- name: Run or stop the service
  ansible.builtin.systemd:
    name: rsudo-watch.service
    enabled: "{{ rsudo_watch }}"
    state: "{{ 'started' if rsudo_watch | bool else 'stopped' }}"
  when: ansible_facts.service_mgr == 'systemd' and rsudo_can_ask

- name: Open windows
  ansible.builtin.import_tasks: open.yml
  tags: [rsudo_windows]

- name: Check the host
  ansible.builtin.import_tasks: check.yml
  when: rsudo_can_ask
  tags: [rsudo_windows]
