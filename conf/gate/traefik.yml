# Three sites in front of an application on port 7480. Change the addresses to your own, and start it
# in this folder with: traefik --configFile traefik.yml
#
# An entry point overwrites a visitor's own X-Forwarded-* headers, unless forwardedHeaders trusts it.
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  block: {address: "127.0.0.1:7481"}
  block6: {address: "[::1]:7481"}
  country: {address: "127.0.0.1:7482"}
  country6: {address: "[::1]:7482"}
  redirect: {address: "127.0.0.1:7483"}
  redirect6: {address: "[::1]:7483"}

providers:
  file: {filename: traefik-routes.yml}
