# Blocking by address or by URL in ingress-nginx, with the phfd of ../kubernetes.yaml.
#
# ingress-nginx sets neither of these headers, and passes the visitor's own on. Without this ConfigMap,
# a visitor would choose the key that phfd is asked for. It must be in the namespace of the Ingress.
apiVersion: v1
kind: ConfigMap
metadata:
  name: phfd-headers
data:
  X-Forwarded-Host: $host
  X-Forwarded-Uri: $request_uri
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: shop
  annotations:
    # To block by address, end this with /ip. While phfd is down, visitors get a 500.
    nginx.ingress.kubernetes.io/auth-url: http://phfd.default.svc.cluster.local:7401/v1/gate/deny/blocked/url
    nginx.ingress.kubernetes.io/auth-proxy-set-headers: default/phfd-headers
spec:
  ingressClassName: nginx
  rules:
    - host: shop.example
      http:
        paths:
          - {path: /, pathType: Prefix, backend: {service: {name: shop, port: {number: 80}}}}
