apiVersion: networking.istio.io/v1
kind: VirtualService
metadata: { name: orders, namespace: shop }
spec:
  hosts: [orders]
  http:
    - name: canary
      match:
        - headers: { x-token: { exact: hunter2 } }
      route:
        - destination: { host: orders, subset: next }
      retries:
        perTryTimeout: 1s
      mirror: { host: audit }
    - name: main
      route:
        - destination: { host: orders, subset: stable }
      timeout: 1m30s
---
apiVersion: networking.istio.io/v1
kind: DestinationRule
metadata: { name: orders, namespace: shop }
spec:
  host: orders.shop.svc.cluster.local
  trafficPolicy:
    connectionPool:
      tcp: { maxConnections: 40 }
      http:
        maxRetries: 10
    outlierDetection:
      consecutive5xxErrors: 7
  subsets:
    - name: stable
      labels: { version: stable }
    - name: next
      labels: { version: next }
      trafficPolicy:
        connectionPool:
          http: { http2MaxRequests: 5 }
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: orders-stable, namespace: shop }
spec:
  replicas: 4
  template:
    metadata:
      labels: { app: orders, version: stable }
