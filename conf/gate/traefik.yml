# Three sites in front of an application on port 7480. Change the addresses to your own, and start it
# in this folder with: traefik --configFile traefik.yml
#
# An entry point overwrites a visitor's own X-Forwarded-* headers, unless forwardedHeaders trusts it.
# Behind a CDN, take the # off the lines marked "CDN" in both files, and give its networks both here and as
# trusted-proxies in phfd.conf.
global:
  checkNewVersion: false
  sendAnonymousUsage: false

entryPoints:
  block:
    address: "127.0.0.1:7481"
    # forwardedHeaders: {trustedIPs: [203.0.113.0/24]}  # CDN
  block6:
    address: "[::1]:7481"
    # forwardedHeaders: {trustedIPs: [203.0.113.0/24]}  # CDN
  country:
    address: "127.0.0.1:7482"
    # forwardedHeaders: {trustedIPs: [203.0.113.0/24]}  # CDN
  country6:
    address: "[::1]:7482"
    # forwardedHeaders: {trustedIPs: [203.0.113.0/24]}  # CDN
  # These two must not trust a CDN, which would pass on a visitor's own X-Forwarded-Uri.
  redirect: {address: "127.0.0.1:7483"}
  redirect6: {address: "[::1]:7483"}

providers:
  file: {filename: traefik-routes.yml}
