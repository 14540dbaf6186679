/** AWS_CA_BUNDLE, in which the AWS CLI is told of a company's own root certificates. */

import { X509Certificate } from "node:crypto";
import { readFileSync } from "node:fs";
import { createSecureContext, rootCertificates, type SecureContext } from "node:tls";
import type { Report } from "../base/progress.js";

/** Options for an agent. Empty leaves the choice to Node. */
export interface Trust {
  secureContext?: SecureContext;
}

/** Undefined unless the file can be read and holds a certificate. */
function certificatesIn(path: string | undefined): string | undefined {
  if (!path) return undefined;
  try {
    const pem = readFileSync(path, "utf8");
    return new X509Certificate(pem) && pem;
  } catch {
    return undefined;
  }
}

/** The bundle adds to the usual roots, since it may have been set for another tool and cover other hosts. */
export function trustedRoots(report: Report): Trust {
  const { AWS_CA_BUNDLE, NODE_EXTRA_CA_CERTS } = process.env;
  if (!AWS_CA_BUNDLE) return {};
  const bundle = certificatesIn(AWS_CA_BUNDLE);
  if (!bundle) {
    report({
      kind: "warning",
      message: "AWS_CA_BUNDLE names no readable file of PEM certificates, so it is not used.",
    });
    return {};
  }
  // Giving any roots replaces all of Node's, its extra ones too.
  const extra = certificatesIn(NODE_EXTRA_CA_CERTS);
  return { secureContext: createSecureContext({ ca: [...rootCertificates, bundle, ...(extra ? [extra] : [])] }) };
}
