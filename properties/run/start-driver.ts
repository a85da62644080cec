import { Broken } from '../broken.js';
import type { Subject } from '../subject.js';
import { startDevice } from './device-driver.js';
import type { Driver, DriverContext } from './driver.js';
import { startFiles } from './file-driver.js';
import { startMapping } from './mapping-driver.js';
import { preview } from './observation.js';
import { startStack } from './stack-driver.js';

function start({ port, device, trustedMemory = false }: Subject, context: DriverContext): Promise<Driver> {
  switch (port.kind) {
    case 'device':
      return startDevice(port, context);
    case 'mapping':
      return startMapping(port, context);
    case 'stack':
      return startStack(port, device, context);
    case 'files':
      return startFiles(port, trustedMemory, context);
  }
}

export async function startDriver(subject: Subject, context: DriverContext): Promise<Driver> {
  const driver = await start(subject, context);
  if (typeof driver.instance === 'object' && driver.instance !== null) return driver;
  throw new Broken(
    'PORT-RESULT',
    `it returned ${preview(driver.instance)} where an object with the port's methods belongs`,
  );
}
