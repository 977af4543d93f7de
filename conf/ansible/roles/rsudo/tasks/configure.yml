---
- name: Make the folder for drop-ins
  ansible.builtin.file:
    path: /etc/rsudo.d
    state: directory
    owner: root
    group: root
    mode: "0755"
  register: rsudo_folder

# New files come before old ones go, so that renaming a drop-in never lifts its limits.
- name: Write the drop-ins
  ansible.builtin.template:
    src: drop-in.toml.j2
    dest: /etc/rsudo.d/{{ item }}.toml
    owner: root
    group: root
    mode: "0644"
  loop: "{{ rsudo_files | list }}"
  register: rsudo_written
  # --diff would show a proxy's password, old or new.
  no_log: "{{ rsudo_host.has_proxy_password or rsudo_files | to_json is search('://[^/]*@') }}"

- name: Find the drop-ins that the role wrote
  ansible.builtin.find:
    paths: /etc/rsudo.d
    patterns: "*.toml"
    contains: "{{ rsudo_header }}"
  register: rsudo_found

- name: Remove the drop-ins that were dropped
  ansible.builtin.file:
    path: "{{ item }}"
    state: absent
  loop: "{{ rsudo_found.files | map(attribute='path') | list }}"
  when: item | basename | splitext | first not in rsudo_files
  register: rsudo_removed

- name: Wire rsudo into PAM, sudoers and nsswitch
  ansible.builtin.command:
    argv: "{{ ['rsudo-grant', 'setup', '--json'] + (['--dry-run'] if rsudo_is_dry_run else []) }}"
  when: rsudo_can_ask
  register: rsudo_setup
  check_mode: false
  changed_when: rsudo_setup.rc == 0 and (rsudo_setup.stdout | from_json).changed
  # A dry run still sees the files that a real one would have mended by now.
  failed_when: rsudo_setup.rc != 0 and not (rsudo_is_dry_run and rsudo_has_changed)

# apt takes a package whose own setup failed or was interrupted for one that is installed.
- name: Finish an installation that stopped half-way
  ansible.builtin.command:
    argv: [dpkg, --configure, rsudo]
    # This has a dry run report the task, where it would otherwise skip it.
    removes: /usr/bin/rsudo-grant
  when: rsudo_host.package in ['unpacked', 'half-configured'] and rsudo_apt is not changed
