---
- name: Look at the grants
  ansible.builtin.import_tasks: list.yml

- name: Revoke what is there to revoke
  when: rsudo_holds_one or (rsudo_kills and rsudo_runs_one)
  vars:
    rsudo_kills: "{{ item.kill | default(false) | bool }}"
    rsudo_holds_one: >-
      {{ item.user in rsudo_grants | selectattr('status', '==', 'GRANTED') | map(attribute='user') }}
    rsudo_runs_one: >-
      {{ item.user in rsudo_grants | map(attribute='running') | flatten | map(attribute='user') }}
  block:
    - name: Say which windows would be revoked
      ansible.builtin.debug:
        msg: Would revoke the grants of {{ item.user }}.
      loop: "{{ rsudo_windows_to_revoke if rsudo_is_dry_run else [] }}"
      changed_when: true

    - name: Revoke the windows
      ansible.builtin.command:
        argv: "{{ ['rsudo-grant', 'revoke', '--user=' ~ item.user] + (['--kill'] if rsudo_kills else []) }}"
      loop: "{{ [] if rsudo_is_dry_run else rsudo_windows_to_revoke }}"
      changed_when: true
      register: rsudo_revoked

- name: Require that no grant for every enrolled user still covers them
  ansible.builtin.command:
    argv: [rsudo-grant, status, "--user={{ item.user }}"]
  loop: "{{ [] if rsudo_is_dry_run else rsudo_windows_to_revoke }}"
  register: rsudo_standing
  changed_when: false
  failed_when: rsudo_standing.stdout is match('GRANTED')
