---
- name: Look at the stewards and the roster
  ansible.builtin.command: rsudo-grant {{ item }} --json
  loop: [steward list, roster show]
  when: rsudo_can_ask
  register: rsudo_following
  check_mode: false
  changed_when: false

- name: Say which stewards would be removed
  ansible.builtin.debug:
    msg: Would remove the steward {{ item.name }}.
  loop: "{{ rsudo_stewards_dropped if rsudo_is_dry_run else [] }}"
  changed_when: true
  register: rsudo_would_remove_steward

- name: Remove the stewards who were dropped
  ansible.builtin.command:
    argv: [rsudo-grant, steward, remove, "{{ item.fingerprint }}"]
  loop: "{{ [] if rsudo_is_dry_run else rsudo_stewards_dropped }}"
  changed_when: true
  register: rsudo_steward_removed

# Forgetting also drops the serial and the revocations, which a slip in a variable must not do.
- name: Refuse to move the host to another scope
  ansible.builtin.assert:
    that: not rsudo_stewards or rsudo_held.scope in [none, rsudo_roster_scope]
    fail_msg: >-
      This host follows {{ rsudo_held.scope }}, not {{ rsudo_roster_scope }}. To move it, first run:
      rsudo-grant roster forget
    quiet: true

# Written first, so that even after an interruption the role knows whom it may remove.
- name: Record which stewards the role adds
  ansible.builtin.copy:
    content: |
      {{ rsudo_header }}: the keys that it removes when they leave rsudo_stewards.
      {% for key in rsudo_steward_keys | sort %}
      {{ key }}
      {% endfor %}
    dest: /etc/rsudo/ansible-stewards
    owner: root
    group: root
    mode: "0644"

- name: Add those that the host lacks
  when: not rsudo_alike or rsudo_pins | reject('in', rsudo_alike | map(attribute='origin') | list) | list
  vars:
    rsudo_pins: "{{ item.key | regex_findall('\\sorigin=(\\S+)') }}"
    rsudo_alike: >-
      {{ rsudo_host_stewards | selectattr('name', '==', item.name | string)
         | selectattr('key', '==', item.key.split()[:2] | join(' '))
         | selectattr('min_serial', '>=', rsudo_roster_min_serial | int) | list }}
  block:
    - name: Say which stewards would be added
      ansible.builtin.debug:
        msg: Would make {{ item.name }} a steward of {{ rsudo_roster_scope }}.
      loop: "{{ rsudo_stewards if rsudo_is_dry_run else [] }}"
      changed_when: true
      register: rsudo_would_add_steward

    - name: Add the stewards
      ansible.builtin.command:
        argv: >-
          {{ ['rsudo-grant', 'steward', 'add', '--json', '--scope=' ~ rsudo_roster_scope]
             + (['--min-serial=' ~ rsudo_roster_min_serial] if rsudo_roster_min_serial | int else [])
             + ['--', item.name | string, '-'] }}
        stdin: "{{ item.key | trim }}"
      loop: "{{ [] if rsudo_is_dry_run else rsudo_stewards }}"
      register: rsudo_steward_added
      changed_when: rsudo_steward_added.rc == 0 and (rsudo_steward_added.stdout | from_json).changed

- name: Deliver the roster
  when: rsudo_roster_file | length > 0
  vars:
    rsudo_roster: "{{ lookup('ansible.builtin.file', rsudo_roster_file) }}"
    # The server may have brought a later one since the file was made.
    rsudo_is_overtaken: >-
      {{ rsudo_roster | regex_findall('Serial: +([0-9]+)') | map('int') | max | default(rsudo_held.serial)
         < rsudo_held.serial }}
    # A dry run has not added the steward who may have signed it.
    rsudo_can_judge: "{{ rsudo_can_ask and rsudo_would_add_steward is not changed }}"
  block:
    - name: Say that the roster file is passed over
      ansible.builtin.debug:
        msg: This host holds serial {{ rsudo_held.serial }}, which is later than {{ rsudo_roster_file }}.
      when: rsudo_is_overtaken

    - name: Say that the roster would be offered
      ansible.builtin.debug:
        msg: Would apply {{ rsudo_roster_file }}, if it is new and a steward has signed it.
      when: not rsudo_is_overtaken and not rsudo_can_judge
      changed_when: true

    - name: Apply the roster
      ansible.builtin.command:
        cmd: rsudo-grant roster apply - --json {{ '--dry-run' if rsudo_is_dry_run else '' }}
        stdin: "{{ rsudo_roster }}"
      when: not rsudo_is_overtaken and rsudo_can_judge
      register: rsudo_applied
      check_mode: false
      changed_when: rsudo_applied.rc == 0 and (rsudo_applied.stdout | from_json).changed
