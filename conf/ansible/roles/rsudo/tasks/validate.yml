---
# All the files are judged before the first is written, and in a dry run too. A drop-in may hold the
# password of a proxy, so only what rsudo-grant says of them is shown.
- name: Validate the drop-ins
  ansible.builtin.command:
    argv: [rsudo-grant, validate, config, "-"]
    stdin: "{{ lookup('ansible.builtin.template', 'drop-in.toml.j2') }}"
  loop: "{{ rsudo_files | list }}"
  register: rsudo_drop_in_verdicts
  check_mode: false
  changed_when: false
  failed_when: false
  no_log: true

- name: Validate the keys
  ansible.builtin.command:
    argv: [rsudo-grant, validate, "{{ 'approvers' if item == 'stewards' else item }}", "-"]
    stdin: >-
      {{ rsudo_revoked_keys | join(rsudo_newline) if item == 'revoked-keys'
         else lookup('ansible.builtin.template', 'approvers.j2') }}
  loop: "{{ rsudo_keys | dict2items | selectattr('value') | map(attribute='key') | list }}"
  vars:
    rsudo_keys:
      approvers: "{{ rsudo_approvers }}"
      stewards: "{{ rsudo_stewards }}"
      revoked-keys: "{{ rsudo_revoked_keys }}"
    rsudo_people: "{{ rsudo_keys[item] }}"
  register: rsudo_key_verdicts
  check_mode: false
  changed_when: false
  failed_when: false
  no_log: true

- name: Refuse files that rsudo would not accept
  ansible.builtin.assert:
    that: rsudo_refused | length == 0
    fail_msg: >-
      No file was written.
      {% for verdict in rsudo_refused %}
      {{ verdict.item }}: {{ verdict.stderr | default('') or verdict.msg }}
      {% endfor %}
    quiet: true
  vars:
    rsudo_refused: >-
      {{ (rsudo_drop_in_verdicts.results + rsudo_key_verdicts.results)
         | rejectattr('rc', '==', 0) | list }}

- name: Refuse to add text to a KRL
  ansible.builtin.assert:
    that: not (rsudo_host.has_krl and rsudo_revoked_keys)
    fail_msg: >-
      No file was written. /etc/rsudo/revoked_keys is a KRL, so rsudo_revoked_keys cannot be added to
      it. Move that file into /etc/rsudo/revoked_keys.d.
    quiet: true
