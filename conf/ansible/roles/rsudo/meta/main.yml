---
galaxy_info:
  role_name: rsudo
  namespace: rsudo
  author: The rsudo project
  description: Install, configure and remove the host side of rsudo
  license: MIT OR Apache-2.0
  min_ansible_version: "2.14"
  platforms:
    - name: Debian
      versions: [bookworm]
dependencies: []
