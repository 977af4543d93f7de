---
- name: Find out whether the host has joined with this invite
  ansible.builtin.script:
    cmd: joined.sh ask {{ rsudo_invite_digest }}
    executable: /bin/sh
  register: rsudo_joined
  check_mode: false
  changed_when: false

- name: Say that the host would join
  ansible.builtin.debug:
    msg: Would join the server. A dry run does not try the invite.
  changed_when: true
  when: rsudo_is_dry_run and 'yes' not in rsudo_joined.stdout_lines
  register: rsudo_would_join

- name: Join
  when: not rsudo_is_dry_run and 'yes' not in rsudo_joined.stdout_lines
  block:
    # Standard input keeps the invite out of process lists, no_log out of Ansible's output and the
    # host's syslog, and pipelining off both disks. Without a terminal, rsudo does not offer to trust
    # the server's approvers.
    - name: Register the host
      ansible.builtin.command:
        argv: [setsid, --wait, rsudo, register, --json, --timeout, "30", "-"]
        stdin: "{{ rsudo_invite }}"
      vars:
        ansible_pipelining: true
        ansible_ssh_pipelining: true
      register: rsudo_registered
      changed_when: rsudo_registered.rc == 0
      failed_when: false
      no_log: true

    # rsudo never repeats an invite in its messages.
    - name: Say why the host could not join
      ansible.builtin.fail:
        msg: "{{ rsudo_registered.stderr | default('') or rsudo_registered.msg }}"
      when: rsudo_registered.rc != 0

    - name: Remember the registration
      ansible.builtin.script:
        cmd: joined.sh record {{ rsudo_invite_digest }}
        executable: /bin/sh
      changed_when: true
