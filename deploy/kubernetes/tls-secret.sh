#!/usr/bin/env bash
# Prints the Secret that the pods mount, from the files of make-certificates.sh. It holds the key: do not commit it.
#   deploy/kubernetes/tls-secret.sh DIR | kubectl apply --server-side -f -
set -euo pipefail

if (($# != 1)); then
    echo "usage: $0 DIR" >&2
    exit 2
fi
ca=$(openssl base64 -A <"$1/ca.pem")
cert=$(openssl base64 -A <"$1/cert.pem")
key=$(openssl base64 -A <"$1/key.pem")

cat <<END
apiVersion: v1
kind: Secret
metadata:
  name: dnopt-tls
type: Opaque
data:
  ca.pem: $ca
  cert.pem: $cert
  key.pem: $key
END
