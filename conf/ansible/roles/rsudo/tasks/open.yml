---
# Unenrolling may have revoked some since they were last listed.
- name: Look at the grants again
  ansible.builtin.import_tasks: list.yml

# rsudo-grant respells patterns and durations, so a window is recognised by a digest of its terms at
# the end of its reason.
- name: Open what is not open
  when: rsudo_reason not in rsudo_grants | selectattr('status', '==', 'GRANTED') | map(attribute='reason')
  vars:
    rsudo_terms: >-
      {{ ['--user=' ~ item.user]
         + item.commands | default([]) | map('regex_replace', '^', '--command=') | list
         + (['--run-as=' ~ item.run_as] if 'run_as' in item else [])
         + (['--uses=' ~ item.uses] if 'uses' in item else [])
         + (['--hard'] if item.hard | default(false) | bool else [])
         + ['--', item.duration | string] }}
    rsudo_reason: >-
      {{ item.reason | default('opened by Ansible') }}
      (terms {{ (rsudo_terms | to_json | hash('sha256'))[:12] }})
  block:
    - name: Say which windows would be opened
      ansible.builtin.debug:
        msg: Would open a window for {{ item.user }}.
      loop: "{{ rsudo_windows_to_open if rsudo_is_dry_run else [] }}"
      changed_when: true

    - name: Open the windows
      ansible.builtin.command:
        argv: "{{ ['rsudo-grant', '--reason=' ~ rsudo_reason] + rsudo_terms }}"
      loop: "{{ [] if rsudo_is_dry_run else rsudo_windows_to_open }}"
      changed_when: true
      register: rsudo_opened
