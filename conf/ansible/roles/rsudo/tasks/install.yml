---
# It stays there, so that a second run has nothing to copy.
- name: Bring the package file to the host
  when: rsudo_package_file | length > 0
  block:
    - name: Make the folder for the package file
      ansible.builtin.file:
        path: "{{ rsudo_package_folder }}"
        state: directory
        owner: root
        group: root
        mode: "0755"

    - name: Copy the package file
      ansible.builtin.copy:
        src: "{{ rsudo_package_file }}"
        dest: "{{ rsudo_package_copy }}"
        owner: root
        group: root
        mode: "0644"
      register: rsudo_copied
      diff: false

# The package modules would fail on a file that a dry run has not copied.
- name: Say that the package would be installed
  ansible.builtin.debug:
    msg: Would install {{ rsudo_package_file or rsudo_package }}.
  changed_when: true
  when: rsudo_is_dry_run and (rsudo_copied is changed or not rsudo_has_package)
  register: rsudo_would_install

- name: Install with apt
  ansible.builtin.apt:
    name: "{{ omit if rsudo_package_file else rsudo_package }}"
    deb: "{{ rsudo_package_copy if rsudo_package_file else omit }}"
    update_cache: "{{ not (rsudo_package_file or rsudo_has_package) }}"
  when: ansible_facts.pkg_mgr == 'apt' and rsudo_would_install is skipped
  register: rsudo_apt

- name: Install with dnf
  ansible.builtin.dnf:
    name: "{{ rsudo_package_copy if rsudo_package_file else rsudo_package }}"
    disable_gpg_check: "{{ rsudo_allow_unsigned_rpm }}"
  when: ansible_facts.pkg_mgr != 'apt' and rsudo_would_install is skipped
  register: rsudo_dnf
